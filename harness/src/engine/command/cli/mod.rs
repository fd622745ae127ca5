//! The `cli:COMMAND` engine: any program that runs the `_start` of a `.wasm` file.

mod learn;
mod program;
mod session;
#[cfg(test)]
mod tests;
mod vocabulary;

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use self::learn::LearntBehavior;
use self::program::LearntCommand;
use self::session::GroupRun;
use super::shell::{INPUT, Launch, Shell};
use crate::case::{Case, Links, Outcome};
use crate::engine::death::is_death;
use crate::engine::nulls::WithNulls;
use crate::engine::{Engine, EngineError, Stall};
use crate::formats::standalone::{Obstacle, System};

/// An engine behind its own command line.
pub(crate) struct CommandLineEngine {
    program: LearntCommand,
    last_depth: u32,
}

impl CommandLineEngine {
    /// Learns how the command behaves.
    pub fn start(command: &str) -> Result<CommandLineEngine, EngineError> {
        if !command.contains(INPUT) {
            return Err(EngineError::new("its command needs {} for the module's path, as in `cli:iwasm {}`"));
        }
        // Learning takes some 80 runs, so the copies of one engine share it.
        static LEARNT: Mutex<BTreeMap<String, LearntBehavior>> = Mutex::new(BTreeMap::new());
        let (mut learnt, shell) = (
            LEARNT.lock().unwrap_or_else(PoisonError::into_inner),
            Box::new(Shell::new(command, "case.wasm")),
        );
        if let Some(behavior) = learnt.get(command).cloned() {
            return Ok(CommandLineEngine {
                program: LearntCommand { shell, behavior, stray: Default::default() },
                last_depth: 0,
            });
        }
        let engine = CommandLineEngine::over(shell)?;
        learnt.insert(command.into(), engine.program.behavior.clone());
        Ok(engine)
    }

    fn over(shell: Box<dyn Launch>) -> Result<CommandLineEngine, EngineError> {
        Ok(CommandLineEngine { program: LearntCommand::learn(shell)?, last_depth: 0 })
    }

    /// Each group of commands that share state becomes one module.
    fn outcomes(&mut self, case: &Case) -> Result<Vec<Outcome>, EngineError> {
        let links = Links::of(case);
        let mut outcomes = vec![Outcome::NotRun; case.commands.len()];
        for first in 0..outcomes.len() {
            if is_death(&outcomes[first]) {
                break;
            } else if links.group(first) == first {
                let group = case.select(links.members(first));
                let seen = GroupRun::run(&mut self.program, &mut self.last_depth, &group)?;
                links.members(first).zip(seen).for_each(|(index, outcome)| outcomes[index] = outcome);
            }
        }
        Ok(outcomes)
    }
}

impl Engine for CommandLineEngine {
    fn version(&self) -> String {
        match self.program.behavior.system {
            System::Wasi => "command line with WASI, linked modules merged".into(),
            System::Bare => "command line without WASI, linked modules merged".into(),
        }
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        if let Some(death) = case.commands.first().and_then(|_| self.program.stray.take()) {
            report(death);
            return Ok(());
        }
        let unchecked = || Outcome::Unsupported(Obstacle::HostObject.to_string());
        match WithNulls::of(case) {
            Some(nulls) => {
                let outcomes = nulls.outcomes(self.outcomes(&nulls.case)?);
                outcomes.for_each(|outcome| report(outcome.unwrap_or_else(unchecked)));
            }
            None => self.outcomes(case)?.into_iter().for_each(report),
        }
        Ok(())
    }

    fn blind_spots(&self) -> Vec<&'static str> {
        vec!["calls between instances", "calls to the host"]
    }

    fn last_stall(&self) -> Stall {
        self.program.shell.last_stall()
    }

    /// An exhausted stack ends the process, so the depth is read from a copy of the module that reports it.
    fn has_slow_headroom(&self) -> bool {
        true
    }

    fn set_timeout(&mut self, timeout: Duration) {
        self.program.shell.set_timeout(timeout);
    }
}
