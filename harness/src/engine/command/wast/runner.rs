//! Runs the user's command on one script.

use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus, Stdio};
use std::{fs, io};

use signal_hook::consts::{SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGKILL, SIGSEGV, SIGTRAP};

use super::constructs;
use crate::case::{Case, Outcome};
use crate::engine::death::{Output, death, is_out_of_memory};
use crate::engine::linked::wasmparser_limits;
use crate::engine::{Engine, EngineError};
use crate::formats::write::{self, ModuleForm};

/// Stands for the script's path in the command.
const PLACEHOLDER: &str = "{}";

/// The shell's exit statuses for a program that it cannot run or cannot find.
const NOT_STARTED: [i32; 2] = [126, 127];

/// The shell reports a program's death by one of these as an exit status of 128 plus the signal.
const FATAL_SIGNALS: [i32; 7] = [SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGKILL, SIGSEGV, SIGTRAP];

/// A script runner. It reports one outcome for a case: that of the whole script.
pub(crate) struct Runner {
    command: String,
    form: ModuleForm,
}

impl Runner {
    /// `argument` is a shell command, which may follow `text:` or `binary:` for the form of its modules.
    pub fn new(argument: &str) -> Result<Runner, EngineError> {
        let (form, command) = match argument.split_once(':') {
            Some(("text", command)) => (Some(ModuleForm::Text), command),
            Some(("binary", command)) => (Some(ModuleForm::Binary), command),
            _ => (None, argument),
        };
        if !command.contains(PLACEHOLDER) {
            return Err(EngineError::new(
                "its command needs {} for the script's path, as in `wast:wasmtime wast {}`",
            ));
        }
        let mut runner = Runner { command: command.into(), form: form.unwrap_or(ModuleForm::Binary) };
        // Binary keeps the runner's text parser out of the test, but wasm-shell cannot register such a module.
        if form.is_none() && !runner.links(ModuleForm::Binary) && runner.links(ModuleForm::Text) {
            runner.form = ModuleForm::Text;
        }
        Ok(runner)
    }

    /// Whether the runner can link modules in this form.
    fn links(&self, form: ModuleForm) -> bool {
        let passes =
            |case: &Case| self.execute(&write::script(case, form)).is_ok_and(|(status, _)| status.success());
        constructs::register().trials().iter().all(|(case, _)| passes(case))
    }

    /// The exit status, and the last words of the output if that is not success.
    fn execute(&self, script: &str) -> io::Result<(ExitStatus, String)> {
        // A folder for each run, since a command may leave files of its own beside the script.
        let folder = tempfile::tempdir()?;
        let prefix = format!("{}/", folder.path().to_str().ok_or(io::ErrorKind::InvalidFilename)?);
        let path = format!("{prefix}case.wast");
        fs::write(&path, script)?;
        let (printed, print) = io::pipe()?;
        let output = Output::collect(printed)?;
        let status = Command::new("sh")
            .arg("-c")
            .arg(self.command.replace(PLACEHOLDER, &shlex::try_quote(&path).map_err(io::Error::other)?))
            .stdin(Stdio::null())
            .stdout(print.try_clone()?)
            .stderr(print)
            .status()?;
        Ok((status, if status.success() { String::new() } else { output.last_words().replace(&prefix, "") }))
    }
}

impl Engine for Runner {
    fn version(&self) -> String {
        "script runner".into()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let cannot_run = |cause: String| EngineError::new(format!("cannot run `{}`: {cause}", self.command));
        let (status, last_words) =
            self.execute(&write::script(case, self.form)).map_err(|error| cannot_run(error.to_string()))?;
        report(match status.code() {
            Some(0) => Outcome::AsExpected,
            Some(code) if NOT_STARTED.contains(&code) => return Err(cannot_run(last_words)),
            Some(code) if FATAL_SIGNALS.contains(&(code - 128)) => {
                death(ExitStatus::from_raw(code - 128), &last_words)
            }
            Some(_) if last_words.starts_with("panicked at") => death(status, &last_words),
            Some(_) if is_limit(&last_words) => Outcome::Limit(last_words),
            Some(_) => Outcome::NotAsExpected(last_words),
            None => death(status, &last_words),
        });
        Ok(())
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
    fn a_command_that_cannot_run_is_an_error_and_no_outcome() {
        assert!(outcome("/no/such/runner {}").unwrap_err().to_string().contains("/no/such/runner"));
        assert!(outcome("true").unwrap_err().to_string().contains("needs {}"));
    }
}
