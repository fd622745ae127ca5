//! The one client of the protocol: an engine whose cases run in another process.

use std::io::{self, ErrorKind};
use std::time::Duration;

use rustix::process::Pid;

use super::child::Child;
use super::protocol::{self, Reply, request};
use super::tiers::Tier;
use crate::case::{Case, Outcome};
use crate::engine::adapter::{Carried, Declined};
use crate::engine::{Engine, EngineError, Knob, Stall, tree};

const START_ATTEMPTS: u32 = 3;

/// The time that an adapter gets to answer the greeting, and for each probe of what it can do.
pub(super) const ADAPTER_START_TIMEOUT: Duration = Duration::from_secs(30);

/// For an adapter. The client of the worker that it runs in keeps the time.
pub(super) const NO_TIMEOUT: Duration = Duration::MAX;

/// A program that speaks the protocol.
pub(super) struct ProtocolProgram {
    pub spawn: Box<dyn Fn() -> Result<Child, EngineError> + Send>,
    /// How the error begins if the program does not answer the greeting.
    pub failure: String,
    pub start_timeout: Duration,
    /// Whether it exits when its input ends. A browser does not.
    pub exits_at_end: bool,
}

/// What a process says about itself.
#[derive(Default)]
pub(super) struct Greeting {
    pub version: String,
    pub knobs: Vec<Knob>,
    pub carried: Vec<Carried>,
    pub declined: Vec<Declined>,
}

/// An engine in a long-lived process. When that dies, the next case starts another.
pub(super) struct Client {
    program: ProtocolProgram,
    timeout: Duration,
    pub greeting: Greeting,
    /// The live process, and how many cases it has run.
    child: Option<(Child, u32)>,
    /// Why a process that was started ahead of its first case did not start.
    start_error: Option<EngineError>,
    last_stall: Stall,
    reached_tier: Option<bool>,
}

impl Client {
    /// A case that takes longer than `timeout` is a hang.
    pub fn start(program: ProtocolProgram, timeout: Duration) -> Result<Client, EngineError> {
        let (child, greeting) = program.launch()?;
        let child = Some((child, 0));
        Ok(Client {
            program,
            timeout,
            greeting,
            child,
            start_error: None,
            last_stall: Stall::Unknown,
            reached_tier: None,
        })
    }

    /// The live process, and how many cases it has run.
    pub fn process(&self) -> Option<(Pid, u32)> {
        self.child.as_ref().map(|(child, cases)| (child.pid(), *cases))
    }

    /// Ends the process at once.
    pub fn kill(&mut self) {
        self.child = None;
    }

    /// Starts a process now, unless there is one.
    pub fn prepare(&mut self) -> Result<(), EngineError> {
        self.child = Some(self.take_child()?);
        Ok(())
    }

    /// Runs a case without commands, for what its settings make the process do. That gets as long as a start does.
    pub fn settle_in(&mut self, empty: &Case) -> Result<(), EngineError> {
        let usual = std::mem::replace(&mut self.timeout, self.program.start_timeout);
        let result = self.run(empty, &mut |_| {});
        (self.timeout, self.reached_tier) = (usual, None);
        result
    }

    fn take_child(&mut self) -> Result<(Child, u32), EngineError> {
        self.start_error.take().map_or(Ok(()), Err)?;
        self.child.take().map_or_else(|| Ok((self.program.launch()?.0, 0)), Ok)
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
            Ok(Reply::Declines(declined)) => greeting.declined.push(declined),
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

impl Engine for Client {
    fn version(&self) -> String {
        self.greeting.version.clone()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let (mut child, cases) = self.take_child()?;
        child.send(request::write(case), self.timeout);
        // A corrupted heap often shows only once the store is gone. That is the last command's crash, so
        // its outcome is held back until then.
        let (mut left, mut held) = (case.commands.len(), None);
        let ending = loop {
            match child.receive() {
                Ok(Reply::Outcome(outcome)) if left > 0 => {
                    if outcome == Outcome::Hang {
                        self.last_stall = Stall::Unknown;
                    }
                    left -= 1;
                    if left == 0 { held = Some(outcome) } else { report(outcome) }
                }
                Ok(Reply::Reached(reached)) => self.reached_tier = self.reached_tier.max(Some(reached)),
                // A process that has reported is not kept, since UBSan names each place only once.
                Ok(Reply::Done) if let Some(outcome) = child.sanitizer_outcome() => break Ok(Some(outcome)),
                Ok(Reply::Done) => {
                    let asked = Tier::asked_by(case);
                    self.reached_tier = self.reached_tier.max(asked.and_then(|tier| child.has_reached(tier)));
                    self.child = Some((child, cases + 1));
                    break Ok(None);
                }
                Ok(Reply::Error(cause)) => {
                    break child.sanitizer_outcome().ok_or(EngineError::new(cause)).map(Some);
                }
                Ok(other) => break Ok(Some(child.end(&io::Error::other(out_of_turn(&other))))),
                Err(error) => {
                    if error.kind() == ErrorKind::TimedOut {
                        self.last_stall = child.stall();
                    }
                    break Ok(Some(child.end(&error)));
                }
            }
        };
        let last = match held {
            Some(crash @ Outcome::Crash(_)) => Some(crash),
            held => ending?.or(held),
        };
        last.into_iter().take(case.commands.len()).for_each(report);
        Ok(())
    }

    fn set_timeout(&mut self, timeout: Duration) {
        self.timeout = timeout;
    }

    fn take_reached_tier(&mut self) -> Option<bool> {
        self.reached_tier.take()
    }

    fn last_stall(&self) -> Stall {
        self.last_stall
    }

    fn knobs(&self) -> Vec<Knob> {
        self.greeting.knobs.clone()
    }

    fn take_resident_peak(&mut self) -> Option<u64> {
        // A measurement starts with this call, so the process that will run the next case must exist.
        self.start_error = self.prepare().err();
        tree::take_resident_peak(self.process()?.0)
    }

    fn blind_spots(&self) -> Vec<&'static str> {
        self.greeting.declined.iter().map(Into::into).collect()
    }

    fn shut_down(&mut self) -> Option<Outcome> {
        self.child.take().filter(|_| self.program.exits_at_end)?.0.shut_down()
    }
}
