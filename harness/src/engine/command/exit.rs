//! How one run of a command ended, and what can be read from that without knowing the program.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use signal_hook::consts::{SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGKILL, SIGSEGV, SIGTRAP};

use crate::case::Outcome;
use crate::engine::death::{death, last_words};

/// The shell reports a program's death by one of these as an exit status of 128 plus the signal.
const FATAL_SIGNALS: [i32; 7] = [SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGKILL, SIGSEGV, SIGTRAP];

/// How programs say that the stack ran out.
pub(super) const EXHAUSTION: [&str; 3] = ["stack exhausted", "stack limit", "stack overflow"];

/// How C, Go, Rust, Zig and the sanitizers own up to a fault of the program itself.
pub(super) const OWN_FAULTS: [&str; 9] = [
    "assertion",
    "fatal error",
    "internal error",
    "panic",
    "runtime error",
    "sanitizer",
    "segmentation",
    "sigabrt",
    "sigsegv",
];

/// A message is looked for within this many bytes of the output's start and end.
const MESSAGE_BYTES: usize = 4 << 10;
const FIRST_WORDS_LINES: usize = 2;
const FIRST_WORDS_CHARS: usize = 300;

/// The end of one run.
#[derive(Clone, Debug)]
pub(super) struct CommandExit {
    /// `None` if the command ran out of time.
    pub status: Option<ExitStatus>,
    /// Standard output and standard error, in the order in which they were written.
    pub printed: Vec<u8>,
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
        self.words_from(&[""])
    }

    /// The same, from the first line that holds one of these phrases.
    fn words_from(&self, phrases: &[&str]) -> String {
        let text = self.text();
        let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
        let lines = lines.skip_while(|line| !holds_any(line, phrases)).take(FIRST_WORDS_LINES);
        match (lines.collect::<Vec<_>>().join(" "), self.status) {
            (words, Some(status)) if words.is_empty() => status.to_string(),
            (words, _) => words.chars().filter(|c| !c.is_control()).take(FIRST_WORDS_CHARS).collect(),
        }
    }

    pub fn last_words(&self) -> String {
        last_words(&self.text())
    }

    /// Whether the output holds one of these phrases, which are in lower case.
    pub fn mentions(&self, phrases: &[&str]) -> bool {
        holds_any(&self.text(), phrases)
    }

    /// The outcome of a command that ran out of time or died of a signal.
    fn death(&self) -> Option<Outcome> {
        let Some(status) = self.status else { return Some(Outcome::Hang) };
        match status.code() {
            Some(code) if FATAL_SIGNALS.contains(&(code - 128)) => {
                Some(death(ExitStatus::from_raw(code - 128), &self.last_words()))
            }
            Some(_) => None,
            None => Some(death(status, &self.last_words())),
        }
    }

    /// The outcome of a program that died, or that failed with one of these words for a fault of its own.
    pub fn crash(&self, own_faults: &[&str]) -> Option<Outcome> {
        let owns_up = |status: &ExitStatus| !status.success() && self.mentions(own_faults);
        self.death().or_else(|| Some(death(self.status.filter(owns_up)?, &self.words_from(own_faults))))
    }
}

fn holds_any(text: &str, phrases: &[&str]) -> bool {
    // A C compiler that refuses a translated module in these words has not failed itself.
    let text = text.to_lowercase().replace("static assertion", "");
    phrases.iter().any(|phrase| text.contains(phrase))
}
