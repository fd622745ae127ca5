//! One command line: runs a module on it, and reads the ending as the outcome of a command.

use super::learn::{self, LearntBehavior, is_acceptance};
use super::vocabulary::Meaning;
use crate::case::{Command, Expect, Outcome, Step, Trap};
use crate::engine::command::exit::CommandExit;
use crate::engine::command::shell::Launch;
use crate::engine::death::OUT_OF_MEMORY;
use crate::engine::stray::StrayDeath;
use crate::engine::{EngineError, Stall};
use crate::formats::standalone::{Records, Validation, has_fault_in_body, with_entry};
use crate::module::is_valid;

/// How engines say that a valid module is more than they can take.
const LIMITS: [&str; 7] = ["alloc", "exceed", "limit", "out of memory", "too big", "too large", "too many"];

/// How they say that the stack ran out.
const EXHAUSTION: [&str; 3] = ["stack exhausted", "stack limit", "stack overflow"];

/// How far a run had come when it failed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum RunPhase {
    /// The module may have been refused.
    Loading,
    Running,
}

/// A command line whose behavior has been learned.
pub(super) struct LearntCommand {
    pub shell: Box<dyn Launch>,
    pub behavior: LearntBehavior,
    pub stray: StrayDeath,
}

impl LearntCommand {
    pub fn learn(mut shell: Box<dyn Launch>) -> Result<LearntCommand, EngineError> {
        let mut stray = StrayDeath::default();
        let behavior = LearntBehavior::learn(&mut *shell, &mut stray)?;
        Ok(LearntCommand { shell, behavior, stray })
    }

    pub fn run(&mut self, wasm: &[u8]) -> Result<(Records, CommandExit), EngineError> {
        let (records, exit) = learn::run(&mut *self.shell, wasm)?;
        // An engine may carry on after a report, so the records do not tell where that was.
        let is_placed =
            !matches!(exit.sanitizer_report().map(|report| report.outcome()), Some(Outcome::Crash(_)));
        Ok((if is_placed { records } else { Records::default() }, exit))
    }

    /// The crash that ended a run, or the hang if the engine sat idle.
    pub fn death(&self, exit: &CommandExit) -> Option<Outcome> {
        self.behavior.vocabulary.read(exit).err().filter(|outcome| match outcome {
            Outcome::Hang => self.shell.last_stall() == Stall::Idle,
            other => matches!(other, Outcome::Crash(_)),
        })
    }

    pub fn has_returned(&self, exit: &CommandExit) -> bool {
        self.behavior.vocabulary.is_return(exit)
    }

    /// The outcome of the command during which the run ended.
    ///
    /// Where the engine has the same words for several things, the expected one is taken to be meant.
    pub fn outcome(
        &self,
        Command { step, expect, .. }: &Command,
        exit: &CommandExit,
        phase: RunPhase,
    ) -> Outcome {
        let meanings = match self.behavior.vocabulary.read(exit) {
            Ok(meanings) => meanings,
            Err(_) if exit.sanitizer_report().is_some_and(|report| report.is_stack_overflow()) => {
                return Outcome::Exhaustion;
            }
            Err(death) => return death,
        };
        let means = |meaning| meanings.contains(&meaning);
        let words = exit.first_words();
        let kinds = self.behavior.vocabulary.kinds(&meanings, &words);
        let may_be_trap = !kinds.is_empty() || means(Meaning::UnknownTrap);
        let may_be_refusal = means(Meaning::Refusal) || means(Meaning::NoImport) || meanings.is_empty();
        let is_call = matches!(step, Step::Invoke { .. } | Step::Get { .. });
        let should_run = is_call || *expect == Expect::Success;
        let is_lazy = self.behavior.validation == Validation::Lazy;
        match expect {
            _ if means(Meaning::Return) => {
                Outcome::NotAsExpected("`_start` returned without a result".into())
            }
            _ if should_run && phase == RunPhase::Loading && may_be_refusal => self.refusal(exit),
            Expect::Exhaustion if means(Meaning::Exhaustion) => Outcome::Exhaustion,
            // Where only the memory limits the stack, a program that allocates too much ends as a recursion does.
            _ if kinds.is_empty() && self.says(exit, &OUT_OF_MEMORY) => Outcome::Limit(exit.last_words()),
            Expect::Exception if means(Meaning::Exception) => Outcome::Exception,
            Expect::Trap(_) if !kinds.is_empty() => Outcome::Trap(Trap::new(&kinds, words), None),
            // The judge knows whether the stack may rightly have run out.
            _ if !kinds.is_empty() && means(Meaning::Exhaustion) => Outcome::NotAsExpected(words),
            _ if !kinds.is_empty() => Outcome::Trap(Trap::new(&kinds, words), None),
            _ if means(Meaning::Exhaustion) || self.says(exit, &EXHAUSTION) => Outcome::Exhaustion,
            _ if means(Meaning::Exception) && !may_be_trap => Outcome::Exception,
            _ if self.says(exit, &LIMITS) => Outcome::Limit(words),
            _ if phase == RunPhase::Running && is_lazy && may_be_refusal && !may_be_trap => {
                self.refusal(exit)
            }
            Expect::Exception if !self.behavior.vocabulary.knows(Meaning::Exception) => {
                Outcome::Unsupported("an uncaught exception, for which no probe has shown the words".into())
            }
            _ => Outcome::Trap(Trap::new(&[], words), None),
        }
    }

    /// The outcome of compiling a module, which may be invalid or malformed.
    pub fn compile(&mut self, wasm: &[u8]) -> Result<Outcome, EngineError> {
        let LearntBehavior { validation, validates_without_entry, .. } = self.behavior;
        let runnable = with_entry(wasm, validation);
        let exit = self.shell.run(runnable.as_deref().unwrap_or(wasm))?;
        let is_called = validation == Validation::Lazy && has_fault_in_body(wasm);
        let meanings = match self.behavior.vocabulary.read(&exit) {
            Ok(meanings) => meanings,
            Err(death) => return Ok(death),
        };
        let unsupported = |what: &str| Outcome::Unsupported(what.into());
        let is_refusal = meanings.is_empty() || meanings.contains(&Meaning::Refusal);
        Ok(match runnable {
            _ if is_refusal && is_valid(wasm) => self.refusal(&exit),
            _ if is_refusal => Outcome::Rejected(exit.first_words()),
            _ if is_valid(wasm) => Outcome::Return(Vec::new()),
            None if is_called => {
                unsupported("an invalid function that cannot be called, on an engine that validates lazily")
            }
            None if !validates_without_entry => {
                unsupported("an invalid module that cannot be given a `_start`")
            }
            _ if is_acceptance(&meanings) => Outcome::Return(Vec::new()),
            // The invalid function has run, and trapped.
            _ if is_called && !meanings.contains(&Meaning::NoImport) => Outcome::Return(Vec::new()),
            _ => unsupported("an invalid module that may have failed only when it was instantiated"),
        })
    }

    /// The outcome of a valid module that was not loaded.
    fn refusal(&self, exit: &CommandExit) -> Outcome {
        let words = exit.first_words();
        if self.says(exit, &LIMITS) { Outcome::Limit(words) } else { Outcome::Rejected(words) }
    }

    fn says(&self, exit: &CommandExit, phrases: &[&str]) -> bool {
        exit.says(phrases, &self.behavior.returned)
    }
}
