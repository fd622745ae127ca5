//! The one client of the protocol: an engine whose cases run in another process.

use std::io::ErrorKind;
use std::time::Duration;

use super::child::Child;
use super::protocol::{self, Carried, Reply, request};
use crate::case::{Case, Outcome};
use crate::engine::{Engine, EngineError, Knob, Stall, tree};

const START_ATTEMPTS: u32 = 3;

/// V8 never frees a type that it has seen, so memory stays flat only if the process is renewed.
const CASES_PER_PROCESS: u32 = 2000;

/// A program that speaks the protocol.
pub(super) struct ProtocolProgram {
    pub spawn: Box<dyn Fn() -> Result<Child, EngineError> + Send>,
    /// How the error begins if the program does not answer the greeting.
    pub failure: String,
    pub start_timeout: Duration,
    /// Whether to replace the process after a death that it reports, and after many cases.
    pub needs_renewal: bool,
}

/// What a process says about itself.
#[derive(Default)]
pub(super) struct Greeting {
    pub version: String,
    pub knobs: Vec<Knob>,
    pub carried: Vec<Carried>,
}

/// An engine in a long-lived process. When that dies, the next case starts another.
pub(super) struct Client {
    program: ProtocolProgram,
    timeout: Duration,
    pub greeting: Greeting,
    /// The live process, and how many cases it has run.
    child: Option<(Child, u32)>,
    /// A measurement of memory is under way, which a new process would spoil.
    is_watched: bool,
    last_stall: Stall,
}

impl Client {
    /// A case that takes longer than `timeout` is a hang.
    pub fn start(program: ProtocolProgram, timeout: Duration) -> Result<Client, EngineError> {
        let (child, greeting) = program.launch()?;
        Ok(Client {
            program,
            timeout,
            greeting,
            child: Some((child, 0)),
            is_watched: false,
            last_stall: Stall::Unknown,
        })
    }

    fn take_child(&mut self) -> Result<(Child, u32), EngineError> {
        let may_renew = !std::mem::take(&mut self.is_watched) && self.program.needs_renewal;
        match self.child.take().filter(|(_, cases)| !may_renew || *cases < CASES_PER_PROCESS) {
            Some(live) => Ok(live),
            None => Ok((self.program.launch()?.0, 0)),
        }
    }
}

impl ProtocolProgram {
    /// Starts a process and greets it.
    pub fn launch(&self) -> Result<(Child, Greeting), EngineError> {
        let failure = |cause: &str| EngineError::new(format!("{}: {cause}", self.failure));
        for _ in 0..START_ATTEMPTS {
            let mut child = (self.spawn)()?;
            match greet(&mut child, self.start_timeout) {
                Ok(greeting) => return Ok((child, greeting)),
                Err(Some(cause)) => return Err(failure(&cause)),
                Err(None) => {}
            }
        }
        Err(failure("it is killed each time"))
    }
}

/// The error is `None` if the process was killed from outside.
fn greet(child: &mut Child, timeout: Duration) -> Result<Greeting, Option<String>> {
    let mut greeting = Greeting::default();
    child.send(request::greeting(), timeout);
    let cause = loop {
        match child.receive() {
            Ok(Reply::Carries(carried)) => greeting.carried.extend(carried),
            Ok(Reply::Knob(knob)) if !knob.values.is_empty() => greeting.knobs.push(knob),
            Ok(Reply::Ready { protocol: protocol::VERSION, version }) => {
                return Ok(Greeting { version, ..greeting });
            }
            Ok(Reply::Ready { protocol, .. }) => {
                break format!("it speaks version {protocol} of the protocol, not {}", protocol::VERSION);
            }
            Ok(Reply::Error(cause)) => break cause,
            Ok(other) => break out_of_turn(&other),
            Err(error) => match (child.end(&error), child.last_words()) {
                (Outcome::Crash(cause) | Outcome::Limit(cause), _) => break cause,
                (Outcome::Killed, _) => return Err(None),
                (_, words) if words.is_empty() => break "it gave no answer in time".into(),
                (_, words) => break format!("it gave no answer in time, and printed: {words}"),
            },
        }
    };
    Err(Some(cause))
}

fn out_of_turn(reply: &Reply) -> String {
    format!("its reply `{:.200}` came out of turn", reply.to_string())
}

/// Whether a case may end with this outcome, and leave its other commands unanswered.
pub(super) fn is_death(outcome: &Outcome) -> bool {
    matches!(outcome, Outcome::Crash(_) | Outcome::Killed | Outcome::Hang)
}

impl Engine for Client {
    fn version(&self) -> String {
        self.greeting.version.clone()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let (mut child, cases) = self.take_child()?;
        child.send(request::write(case), self.timeout);
        // A corrupted heap often shows only once the store is gone. That is the last command's crash, so
        // its outcome is held back until then.
        let (mut left, mut held, mut has_died) = (case.commands.len(), None, false);
        let last = loop {
            match child.receive() {
                Ok(Reply::Outcome(outcome)) if left > 0 => {
                    has_died |= is_death(&outcome);
                    if outcome == Outcome::Hang {
                        self.last_stall = Stall::Unknown;
                    }
                    left -= 1;
                    if left == 0 { held = Some(outcome) } else { report(outcome) }
                }
                Ok(Reply::Done) => {
                    self.child = (!has_died || !self.program.needs_renewal).then_some((child, cases + 1));
                    break held;
                }
                Ok(Reply::Error(cause)) => return Err(EngineError::new(cause)),
                Ok(other) => break Some(Outcome::Crash(out_of_turn(&other))),
                Err(error) => {
                    if error.kind() == ErrorKind::TimedOut {
                        self.last_stall = child.stall();
                    }
                    break Some(child.end(&error));
                }
            }
        };
        last.into_iter().take(case.commands.len()).for_each(report);
        Ok(())
    }

    fn set_timeout(&mut self, timeout: Duration) {
        self.timeout = timeout;
    }

    fn last_stall(&self) -> Stall {
        self.last_stall
    }

    fn knobs(&self) -> Vec<Knob> {
        self.greeting.knobs.clone()
    }

    fn take_resident_peak(&mut self) -> Option<u64> {
        self.is_watched = true;
        // A measurement starts with this call, so the process that will run the next case must exist.
        self.child = self.child.take().or_else(|| Some((self.program.launch().ok()?.0, 0)));
        tree::take_resident_peak(self.child.as_ref()?.0.pid())
    }
}
