//! Says why a process died. Its exit status decides, and its last words add the detail.
//!
//! Output counts for more only where a whole line has the form that a language's runtime gives it. A word
//! alone proves nothing, since a program may quote it from the module.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use signal_hook::consts::{SIGBUS, SIGFPE, SIGHUP, SIGINT, SIGKILL, SIGSEGV, SIGTERM, SIGXCPU, SIGXFSZ};
use signal_hook::low_level::signal_name;

use crate::case::Outcome;

const LAST_WORDS_LINES: usize = 3;
const LAST_WORDS_CHARS: usize = 400;

/// How Rust, Bun and V8 begin the report of an internal error.
const PANICS: [&str; 5] = ["panicked at", "panic(", "panic: ", "Fatal ", "FATAL ERROR"];

/// No program sends these to itself for a fault of its own. The last two are the limits of `ulimit -t` and `-f`.
pub(super) const OUTSIDE_SIGNALS: [i32; 6] = [SIGKILL, SIGTERM, SIGINT, SIGHUP, SIGXCPU, SIGXFSZ];

/// The start of the line with which a runtime gives up for lack of memory, and a later part of that line.
const LAST_ALLOCATIONS: [(&str, &str); 10] = [
    // Rust
    ("memory allocation of ", " bytes failed"),
    // libstdc++ and libc++
    ("terminate called after throwing an instance of ", "bad_alloc"),
    ("libc++abi: terminating ", "bad_alloc"),
    // V8 and node
    ("FATAL ERROR: ", "out of memory"),
    ("# Fatal ", "out of memory"),
    ("# Fatal ", "OOM"),
    // Bun
    ("panic", "Bun ran out of memory"),
    ("oh no: ", "Bun has run out of memory"),
    // Go
    ("fatal error: ", "out of memory"),
    // Firefox
    ("out of memory: ", " bytes requested"),
];

/// How programs that fail in good order say that they have no memory left.
pub(super) const OUT_OF_MEMORY: [&str; 3] = ["memory allocation of", "bad_alloc", "out of memory"];

/// Whether a case may end with this outcome, and leave its other commands unanswered.
pub(super) fn is_death(outcome: &Outcome) -> bool {
    matches!(outcome, Outcome::Crash(_) | Outcome::Killed | Outcome::Hang)
}

/// The outcome of the command during which a process ended, after it had printed this.
pub(super) fn death(status: ExitStatus, printed: &str) -> Outcome {
    let words = last_words(printed);
    let cause = match status.signal() {
        Some(signal) if OUTSIDE_SIGNALS.contains(&signal) => return Outcome::Killed,
        // A runtime that gives up does so on purpose, and these come from the processor.
        signal if !matches!(signal, Some(SIGSEGV | SIGBUS | SIGFPE)) && ran_out_of_memory(printed) => {
            return Outcome::Limit(words);
        }
        Some(signal) => signal_name(signal).map_or_else(|| format!("signal {signal}"), String::from),
        None => status.to_string(),
    };
    Outcome::Crash(if words.is_empty() { cause } else { format!("{cause}: {words}") })
}

/// Whether a runtime has said that it gives up for lack of memory, and nothing else went wrong.
pub(super) fn ran_out_of_memory(printed: &str) -> bool {
    let gives_up = |line: &str| {
        LAST_ALLOCATIONS
            .iter()
            .any(|(start, part)| line.strip_prefix(start).is_some_and(|rest| rest.contains(part)))
    };
    printed.lines().any(gives_up)
        && ![OwnFault::Panic, OwnFault::Assertion].iter().any(|fault| fault.is_in(printed))
}

/// Whether a limit, or a failure in good order, is a lack of memory if it has these words.
pub(super) fn is_out_of_memory(words: &str) -> bool {
    OUT_OF_MEMORY.iter().any(|part| words.contains(part))
}

/// A fault of a program itself that its runtime reports, for where the exit status does not show it.
#[derive(Clone, Copy, Debug, PartialEq, strum::EnumIter)]
pub(super) enum OwnFault {
    /// Of Rust or Zig.
    Panic,
    /// A panic or a fatal error of Go, which dumps the goroutine.
    GoroutineDump,
    /// A failed safety check or a fatal error of Virgil, in which Wizard is written.
    SafetyCheck,
    /// C's `assert`.
    Assertion,
    /// The shell's notice, in a command that loses the exit status.
    Signal,
}

impl OwnFault {
    pub fn is_in(self, printed: &str) -> bool {
        printed.lines().any(|line| self.is_reported_by(line))
    }

    fn is_reported_by(self, line: &str) -> bool {
        let has = |start, part| line.starts_with(start) && line.contains(part);
        match self {
            OwnFault::Panic => has("thread '", " panicked at ") || has("thread ", " panic: "),
            OwnFault::GoroutineDump => line.starts_with("goroutine ") && line.ends_with("]:"),
            OwnFault::SafetyCheck => line
                .strip_prefix('!')
                .and_then(|rest| rest.split(' ').next())
                .is_some_and(|name| name.ends_with("CheckException") || name.ends_with("Error:")),
            // glibc; musl and the BSDs; Emscripten.
            OwnFault::Assertion => {
                (line.contains(": Assertion `") && line.ends_with("' failed."))
                    || has("Assertion failed: ", ".c")
                    || has("Aborted(Assertion failed", ")")
            }
            OwnFault::Signal => matches!(
                line.trim_end_matches(" (core dumped)"),
                "Segmentation fault" | "Bus error" | "Illegal instruction" | "Floating point exception"
            ),
        }
    }
}

/// The first panic, without the thread's name and number, which differ between runs; or else the last lines.
pub(super) fn last_words(printed: &str) -> String {
    let safety_check = printed.lines().find(|line| OwnFault::SafetyCheck.is_reported_by(line));
    let starts = PANICS.into_iter().chain(safety_check).filter_map(|words| printed.find(words));
    let lines: Vec<&str> = match starts.min() {
        Some(start) => printed[start..]
            .lines()
            .map(str::trim)
            .take_while(|line| !(line.is_empty() || line.starts_with("note:") || line.starts_with("thread ")))
            .take(LAST_WORDS_LINES)
            .collect(),
        None => {
            let lines: Vec<&str> = printed.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
            lines[lines.len().saturating_sub(LAST_WORDS_LINES)..].to_vec()
        }
    };
    lines.join(" ").chars().filter(|c| !c.is_control()).take(LAST_WORDS_CHARS).collect()
}

#[cfg(test)]
mod tests {
    use signal_hook::consts::SIGABRT;
    use strum::IntoEnumIterator;

    use super::*;

    fn of(signal: i32, printed: &str) -> Outcome {
        death(ExitStatus::from_raw(signal), printed)
    }

    #[test]
    fn the_last_words_of_a_panic_are_its_place_and_message() {
        let printed = "noise\nthread 'engine' (41) panicked at a.rs:1:2:\nno frame\nnote: run with…\n\
                       thread 'engine' (41) panicked at b.rs:3:4:\ncannot unwind\n";
        assert_eq!(last_words(printed), "panicked at a.rs:1:2: no frame");
    }

    #[test]
    fn only_a_death_that_the_engine_caused_is_a_crash() {
        assert_eq!(of(SIGSEGV, ""), Outcome::Crash("SIGSEGV".into()));
        assert_eq!(of(SIGABRT, "oops"), Outcome::Crash("SIGABRT: oops".into()));
        assert_eq!([of(SIGKILL, "oops"), of(SIGXCPU, "")], [Outcome::Killed, Outcome::Killed]);
    }

    #[test]
    fn only_a_runtime_that_gives_up_in_its_own_form_has_run_out_of_memory() {
        const RUST: &str = "memory allocation of 9 bytes failed";
        for printed in [RUST, "terminate called after throwing an instance of 'std::bad_alloc'\n  what(): x"]
        {
            assert!(matches!(of(SIGABRT, printed), Outcome::Limit(_)), "{printed}");
        }
        for (signal, printed) in [
            (SIGSEGV, RUST),
            (SIGABRT, "warning: nearly out of memory"),
            (SIGABRT, "in function $bad_alloc"),
            (SIGABRT, &format!("thread 'main' panicked at a.rs:1:2:\n{RUST}")),
        ] {
            assert!(matches!(of(signal, printed), Outcome::Crash(_)), "{printed}");
        }
    }

    #[test]
    fn a_fault_is_known_by_the_form_of_its_line_and_not_by_its_words() {
        let faults = |printed| Vec::from_iter(OwnFault::iter().filter(|fault| fault.is_in(printed)));
        assert_eq!(faults("thread 'main' (7) panicked at src/a.rs:1:2:"), [OwnFault::Panic]);
        assert_eq!(faults("panic: nil map\n\ngoroutine 1 [running]:"), [OwnFault::GoroutineDump]);
        assert_eq!(faults("vm: a.c:3: run: Assertion `sp > 0' failed."), [OwnFault::Assertion]);
        assert_eq!(faults("!NullCheckException"), [OwnFault::SafetyCheck]);
        assert_eq!(faults("!StackError: tag mismatch\n!trap[UNREACHABLE]"), [OwnFault::SafetyCheck]);
        assert_eq!(
            last_words("!NullCheckException\n\tin a\n\tin b\n\tin main"),
            "!NullCheckException in a in b"
        );
        assert_eq!(faults("Segmentation fault (core dumped)"), [OwnFault::Signal]);
        assert_eq!(faults("error in function rust_panic: assertion, internal error, segmentation fault"), []);
    }
}
