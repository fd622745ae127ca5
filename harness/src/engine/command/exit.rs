//! How one run of a command ended, and what can be read from that without knowing the program.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use signal_hook::consts::{SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGTRAP};
use strum::IntoEnumIterator;

use crate::case::Outcome;
use crate::engine::death::{OUTSIDE_SIGNALS, OwnFault, death, last_words};
use crate::engine::sanitizer::SanitizerReport;

/// The signals by which a program dies of a fault of its own.
const FATAL_SIGNALS: [i32; 6] = [SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGTRAP];

/// A message is looked for within this many bytes of the output's start and end.
const MESSAGE_BYTES: usize = 4 << 10;
const FIRST_WORDS_LINES: usize = 2;
const FIRST_WORDS_CHARS: usize = 300;

/// The end of one run.
#[derive(Clone, Debug, Default)]
pub(super) struct CommandExit {
    /// `None` if the command ran out of time.
    pub status: Option<ExitStatus>,
    /// Standard output and standard error, in the order in which they were written.
    pub printed: Vec<u8>,
    /// The file behind `{}`.
    pub input: Vec<u8>,
    /// The file behind `{out}`.
    pub written: Option<Vec<u8>>,
}

impl CommandExit {
    pub fn code(&self) -> Option<i32> {
        self.status?.code()
    }

    pub fn is_abort(&self) -> bool {
        self.status
            .is_some_and(|status| status.signal() == Some(SIGABRT) || status.code() == Some(128 + SIGABRT))
    }

    /// The output without its middle, where a long one has a backtrace or a dump.
    pub fn text(&self) -> String {
        match self.printed.split_at_checked(MESSAGE_BYTES) {
            Some((start, rest)) if rest.len() > MESSAGE_BYTES => {
                String::from_utf8_lossy(&[start, b"\n", &rest[rest.len() - MESSAGE_BYTES..]].concat()).into()
            }
            _ => String::from_utf8_lossy(&self.printed).into(),
        }
    }

    /// The start of the output on one line, or else the exit status.
    pub fn first_words(&self) -> String {
        let text = self.text();
        let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
        match (lines.take(FIRST_WORDS_LINES).collect::<Vec<_>>().join(" "), self.status) {
            (words, Some(status)) if words.is_empty() => status.to_string(),
            (words, _) => words.chars().filter(|c| !c.is_control()).take(FIRST_WORDS_CHARS).collect(),
        }
    }

    pub fn last_words(&self) -> String {
        last_words(&self.text())
    }

    /// Whether the program has one of these phrases, which are in lower case, in its own words for this run.
    ///
    /// A name that it quotes from the module does not count, nor a line that it also prints in a `usual` run.
    pub fn says(&self, phrases: &[&str], usual: &CommandExit) -> bool {
        let holds_any = |text: &str| phrases.iter().any(|phrase| text.to_lowercase().contains(phrase));
        let (text, usual) = (self.text(), usual.text());
        let mut lines =
            text.lines().filter(|line| holds_any(line) && !usual.lines().any(|other| other == *line));
        lines.any(|line| {
            let words = line.split(|c: char| c.is_whitespace() || "\"'`$<>()[],".contains(c));
            let is_name =
                |word: &&str| self.has_name(word) || self.has_name(word.trim_end_matches([':', '.']));
            holds_any(&words.filter(|word| !is_name(word)).collect::<Vec<_>>().join(" "))
        })
    }

    /// Whether the input holds this word as the binary format spells a name, behind its length.
    fn has_name(&self, word: &str) -> bool {
        let mut name = Vec::new();
        wasm_encoder::Encode::encode(word, &mut name);
        self.input.windows(name.len()).any(|window| window == name)
    }

    pub fn sanitizer_report(&self) -> Option<SanitizerReport> {
        SanitizerReport::find(&self.printed)
    }

    /// The faults that this run does not report. One that a program reports for a mere trap, or a false
    /// assertion of a script, is no sign of a crash.
    pub fn unreported_faults(&self) -> Vec<OwnFault> {
        let text = self.text();
        OwnFault::iter().filter(|fault| !fault.is_in(&text)).collect()
    }

    /// Whether the program failed, and reported one of these faults or had a sanitizer report one.
    pub fn owns_up(&self, faults: &[OwnFault]) -> bool {
        let has_failed = self.code() != Some(0);
        self.sanitizer_report().is_some()
            || (has_failed && faults.iter().any(|fault| fault.is_in(&self.text())))
    }

    /// The outcome of a program that ran out of time, died of a signal, or [owns up](Self::owns_up) to a fault.
    pub fn crash(&self, faults: &[OwnFault]) -> Option<Outcome> {
        if let Some(report) = self.sanitizer_report() {
            return Some(report.outcome());
        }
        let Some(status) = self.status else { return Some(Outcome::Hang) };
        // The shell reports a program's death by a signal as an exit status of 128 plus the signal.
        let is_deadly = |signal: &i32| FATAL_SIGNALS.contains(signal) || OUTSIDE_SIGNALS.contains(signal);
        let status =
            status.code().map(|code| code - 128).filter(is_deadly).map_or(status, ExitStatus::from_raw);
        (status.signal().is_some() || self.owns_up(faults)).then(|| death(status, &self.text()))
    }

    /// The same, with any fault.
    pub fn any_crash(&self) -> Option<Outcome> {
        self.crash(&Vec::from_iter(OwnFault::iter()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn exit(code: i32, printed: &str) -> CommandExit {
        let input = wat::parse_str(r#"(module (func $my_alloc (export "limit")))"#).unwrap();
        CommandExit {
            status: Some(ExitStatus::from_raw(code << 8)),
            printed: printed.into(),
            input,
            written: None,
        }
    }

    #[test]
    fn a_name_from_the_module_and_a_banner_are_not_the_programs_words() {
        let says = |printed| exit(1, printed).says(&["alloc", "limit"], &exit(0, "heap limit: 1 GiB\n"));
        assert!(says("cannot allocate a frame in $my_alloc") && says("error: Limits exceeded"));
        assert!(!says("heap limit: 1 GiB\nbad opcode in $my_alloc: exported as \"limit\""));
    }

    #[test]
    fn a_limit_of_the_system_is_no_crash_and_a_report_is_one_whatever_the_status() {
        assert_eq!(exit(128 + signal_hook::consts::SIGXCPU, "").any_crash(), Some(Outcome::Killed));
        assert_eq!(exit(1, "error in function rust_panic").any_crash(), None);
        let undefined = Outcome::Crash("UndefinedBehaviorSanitizer: division by zero at a.c:1".into());
        assert_eq!(exit(0, "a.c:1:2: runtime error: division by zero\n").any_crash(), Some(undefined));
    }
}
