//! Runs the user's command on one script.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use super::constructs;
use crate::case::{Case, Outcome};
use crate::engine::command::exit::CommandExit;
use crate::engine::command::shell::{INPUT, Launch, Shell};
use crate::engine::death::{OwnFault, is_out_of_memory};
use crate::engine::linked::wasmparser_limits;
use crate::engine::stray::StrayDeath;
use crate::engine::{Engine, EngineError, Stall};
use crate::formats::write::{self, ModuleForm};

/// The habits of each runner, by its argument. Every thread of a job starts the same one, and one trial will do.
static TRIED: Mutex<BTreeMap<String, Habits>> = Mutex::new(BTreeMap::new());

/// A script runner. It reports one outcome for a case: that of the whole script.
pub(crate) struct Runner {
    shell: Shell,
    habits: Habits,
    stray: StrayDeath,
}

/// What a trial has shown of a runner.
#[derive(Clone)]
struct Habits {
    form: ModuleForm,
    /// Whether it aborts on a false assertion, so that an abort alone is no sign of a crash.
    fails_by_abort: bool,
    /// The faults that it does not report for a false assertion.
    own_faults: Vec<OwnFault>,
}

impl Habits {
    fn try_out(
        shell: &mut Shell,
        form: Option<ModuleForm>,
        stray: &mut StrayDeath,
    ) -> Result<Habits, EngineError> {
        let mut run = |script: &str| stray.probe(|| shell.run(script.as_bytes()), CommandExit::any_crash);
        let mut links = |form| {
            let passes = |(case, _): &(Case, bool)| {
                run(&write::script(case, form)).is_ok_and(|exit| exit.code() == Some(0))
            };
            constructs::register().trials().iter().all(passes)
        };
        // Binary keeps the runner's text parser out of the test, but wasm-shell cannot register such a module.
        let form = form.unwrap_or_else(|| match !links(ModuleForm::Binary) && links(ModuleForm::Text) {
            true => ModuleForm::Text,
            false => ModuleForm::Binary,
        });
        let mut asserting = |answer: u8| {
            let module = r#"(module (func (export "one") (result i32) (i32.const 1)))"#;
            run(&format!(r#"{module} (assert_return (invoke "one") (i32.const {answer}))"#))
        };
        let failed = asserting(2)?;
        let is_orderly = failed.any_crash().is_none() || asserting(1)?.code() == Some(0);
        let failed = if is_orderly { failed } else { CommandExit::default() };
        Ok(Habits { form, fails_by_abort: failed.is_abort(), own_faults: failed.unreported_faults() })
    }
}

impl Runner {
    /// `argument` is a shell command, which may follow `text:` or `binary:` for the form of its modules.
    pub fn new(argument: &str) -> Result<Runner, EngineError> {
        let (form, command) = match argument.split_once(':') {
            Some(("text", command)) => (Some(ModuleForm::Text), command),
            Some(("binary", command)) => (Some(ModuleForm::Binary), command),
            _ => (None, argument),
        };
        if !command.contains(INPUT) {
            return Err(EngineError::new(
                "its command needs {} for the script's path, as in `wast:wasmtime wast {}`",
            ));
        }
        let (mut shell, mut stray) = (Shell::new(command, "case.wast"), StrayDeath::default());
        let habits = match TRIED.lock().unwrap_or_else(PoisonError::into_inner).entry(argument.into()) {
            Entry::Occupied(tried) => tried.get().clone(),
            Entry::Vacant(untried) => untried.insert(Habits::try_out(&mut shell, form, &mut stray)?).clone(),
        };
        Ok(Runner { shell, habits, stray })
    }
}

impl Engine for Runner {
    fn version(&self) -> String {
        "script runner".into()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        if let Some(death) = self.stray.take() {
            report(death);
            return Ok(());
        }
        let Habits { form, fails_by_abort, own_faults } = &self.habits;
        let exit = self.shell.run(write::script(case, *form).as_bytes())?;
        let is_false_assertion = *fails_by_abort && exit.is_abort() && !exit.owns_up(own_faults);
        report(match exit.crash(own_faults).filter(|_| !is_false_assertion) {
            Some(crash) => crash,
            None if exit.code() == Some(0) => Outcome::AsExpected,
            None if is_limit(&exit.last_words()) => Outcome::Limit(exit.last_words()),
            None => Outcome::NotAsExpected(exit.last_words()),
        });
        Ok(())
    }

    fn last_stall(&self) -> Stall {
        self.shell.last_stall()
    }

    fn set_timeout(&mut self, timeout: Duration) {
        self.shell.set_timeout(timeout);
    }
}

fn is_limit(last_words: &str) -> bool {
    // Binaryen's words for an object or a memory that it will not allocate.
    last_words.contains("allocation failure")
        || is_out_of_memory(last_words)
        || matches!(wasmparser_limits::refusal(&[], last_words.into()), Outcome::Limit(_))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::{Id, Step};

    fn outcome(argument: &str) -> Result<Outcome, EngineError> {
        let (mut case, mut outcome) = (Case::default(), Outcome::NotRun);
        case.push(Step::Module { instance: Id(0), wasm: wat::parse_str("(module (func))").unwrap() });
        Runner::new(argument)?.run(&case, &mut |reported| outcome = reported)?;
        Ok(outcome)
    }

    #[test]
    fn modules_are_text_for_a_runner_that_cannot_link_binary_ones() {
        assert_eq!(outcome("! grep binary {}").unwrap(), Outcome::AsExpected);
        assert_ne!(outcome("binary:! grep binary {}").unwrap(), Outcome::AsExpected);
    }

    #[test]
    fn modules_are_binary_unless_text_is_asked_for() {
        for argument in ["grep 'module binary' {}", "binary:grep 'module binary' {}", "text:grep '(func' {}"]
        {
            assert_eq!(outcome(argument).unwrap(), Outcome::AsExpected, "{argument}");
        }
    }

    #[test]
    fn a_failure_keeps_its_message_without_the_temporary_path() {
        let failure = outcome("echo {}:1: wrong >&2; exit 1").unwrap();
        assert_eq!(failure, Outcome::NotAsExpected("case.wast:1: wrong".into()));
    }

    #[test]
    fn a_signal_is_seen_through_the_shell() {
        assert_eq!(outcome(": {}; exit 139").unwrap(), Outcome::Crash("SIGSEGV".into()));
        assert_eq!(outcome(": {}; kill -KILL $$").unwrap(), Outcome::Killed);
    }

    #[test]
    fn an_abort_is_a_crash_unless_a_false_assertion_ends_so_too() {
        let aborts = outcome("grep -q 'one.*const 2' {} && exit 1; grep -q one {} || exit 134").unwrap();
        assert_eq!(aborts, Outcome::Crash("SIGABRT".into()));
        let always = outcome("grep -q 'one\") (i32.const 1' {} || exit 134").unwrap();
        assert!(matches!(always, Outcome::NotAsExpected(_)), "{always:?}");
        let segfaults = outcome("grep -q 'one.*const 2' {} && exit 134; grep -q one {} || exit 139").unwrap();
        assert_eq!(segfaults, Outcome::Crash("SIGSEGV".into()));
    }

    #[test]
    fn a_runner_is_tried_out_once_however_often_it_is_started() {
        let log = tempfile::NamedTempFile::new().unwrap();
        let runs_after_start = || {
            Runner::new(&format!("echo >>'{}'; : {{}}", log.path().display())).unwrap();
            log.as_file().metadata().unwrap().len()
        };
        assert_eq!([runs_after_start(), runs_after_start()], [2, 2]);
    }

    #[test]
    fn a_command_that_cannot_run_is_an_error_and_no_outcome() {
        assert!(outcome("/no/such/runner {}").unwrap_err().to_string().contains("/no/such/runner"));
        assert!(outcome("true").unwrap_err().to_string().contains("needs {}"));
    }
}
