//! Runs an engine in a process of its own, so that its crash or hang costs one case and not the job.

mod journal;
mod process;
mod protocol;
mod serve;
mod tree;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use self::process::Process;
use self::protocol::{Reply, Request};
pub(crate) use self::serve::serve;
use crate::case::{Case, Outcome};
use crate::engine::{Engine, EngineError, EngineName, Knob};

/// The least time that an engine gets to start, however short the timeout for a case.
const START_TIMEOUT: Duration = Duration::from_secs(30);
const START_ATTEMPTS: u32 = 3;

/// An engine in a long-lived child process. When that dies, the next case starts another.
pub(crate) struct Worker {
    program: PathBuf,
    name: EngineName,
    timeout: Duration,
    version: String,
    knobs: Vec<Knob>,
    process: Option<Process>,
}

impl Worker {
    /// Starts `tailcheck worker ENGINE`. A case that takes longer than `timeout` is a hang.
    pub fn start(name: &EngineName, timeout: Duration) -> Result<Worker, EngineError> {
        let program = std::env::current_exe()
            .map_err(|error| EngineError::new(format!("cannot find tailcheck's own program: {error}")))?;
        let mut worker = Worker {
            program,
            name: name.clone(),
            timeout,
            version: String::new(),
            knobs: Vec::new(),
            process: None,
        };
        worker.process = Some(worker.launch()?);
        Ok(worker)
    }

    fn launch(&mut self) -> Result<Process, EngineError> {
        for _ in 0..START_ATTEMPTS {
            match self.launch_once() {
                Ok(Some(process)) => return Ok(process),
                Ok(None) => {}
                Err(cause) => return Err(self.does_not_start(&cause)),
            }
        }
        Err(self.does_not_start("it is killed each time"))
    }

    /// `None` if the process was killed from outside before it was ready.
    fn launch_once(&mut self) -> Result<Option<Process>, String> {
        let mut process = Process::spawn(&self.program, &self.name).map_err(|error| error.to_string())?;
        let open = Request::Open { scratch: process.scratch().into() };
        let deadline = deadline(self.timeout.max(START_TIMEOUT));
        match process.send(&open, deadline).and_then(|()| process.receive()) {
            Ok(Reply::Opened { version, knobs }) => {
                (self.version, self.knobs) = (version, knobs);
                Ok(Some(process))
            }
            Ok(Reply::Failed(error)) => Err(error.to_string()),
            Ok(_) => Err("its worker answered out of turn".into()),
            Err(error) => match process.end(&error) {
                Outcome::Crash(cause) | Outcome::Limit(cause) => Err(cause),
                Outcome::Hang => Err("it gave no answer in time".into()),
                _ => Ok(None),
            },
        }
    }

    fn does_not_start(&self, cause: &str) -> EngineError {
        EngineError::new(format!("engine {} does not start: {cause}", self.name))
    }
}

/// `None` for a timeout so long that the clock cannot express its end.
fn deadline(timeout: Duration) -> Option<Instant> {
    Instant::now().checked_add(timeout)
}

impl Engine for Worker {
    fn version(&self) -> String {
        self.version.clone()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let mut process = match self.process.take() {
            Some(process) => process,
            None => self.launch()?,
        };
        let mut reply =
            process.send(&Request::Run(case), deadline(self.timeout)).and_then(|()| process.receive());
        let mut outcomes = process.journal.take();
        loop {
            match reply {
                Ok(Reply::Outcome(outcome)) if outcomes.len() < case.commands.len() => outcomes.push(outcome),
                Ok(Reply::Done) if outcomes.len() <= case.commands.len() => {
                    self.process = Some(process);
                    break;
                }
                Ok(Reply::Failed(error)) => return Err(error),
                Ok(_) => return Err(EngineError::new(format!("engine {} answered out of turn", self.name))),
                // A corrupted heap often shows only once the store is gone. That is the last command's crash.
                Err(error) => {
                    let death = process.end(&error);
                    if let Some(last) = case.commands.len().checked_sub(1) {
                        outcomes.truncate(last);
                        outcomes.push(death);
                    }
                    break;
                }
            }
            reply = process.receive();
        }
        outcomes.into_iter().for_each(report);
        Ok(())
    }

    fn set_timeout(&mut self, timeout: Duration) {
        self.timeout = timeout;
    }

    fn knobs(&self) -> Vec<Knob> {
        self.knobs.clone()
    }

    fn take_resident_peak(&mut self) -> Option<u64> {
        tree::take_resident_peak(self.process.as_ref()?.pid())
    }
}
