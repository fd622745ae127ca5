//! Reads the reports of ASan, UBSan and the other sanitizers, by the form that LLVM and GCC give them.

use std::fmt;
use std::process::Command;

use crate::case::Outcome;

/// Two reports are told apart by this many frames.
const TOP_FRAMES: usize = 3;

/// How the names of the sanitizers' own functions begin.
const RUNTIME_PREFIXES: [&str; 8] =
    ["__asan", "__hwasan", "__interceptor", "__lsan", "__msan", "__sanitizer", "__tsan", "__ubsan"];

/// Script runners put `FILE:LINE: runtime error:` before a trap too, but their files are these.
const WASM_EXTENSIONS: [&str; 5] = ["js", "json", "wasm", "wast", "wat"];

/// How the kinds of report begin that say only that there was no memory left.
const NO_MEMORY: [&str; 5] = [
    "allocator is out of memory",
    "failed to allocate",
    "hard rss limit exhausted",
    "out of memory",
    "requested allocation size",
];

/// Options that keep a sanitizer from blaming a sound engine. The user's own come later, and win.
///
/// An allocation that is too large must fail as it does in a plain build. Freed memory that is held back
/// raises the resident size, so there must be less of it than the oracle for leaks to the heap asks for.
const OPTIONS: [(&str, &str); 5] = [
    ("ASAN_OPTIONS", "allocator_may_return_null=1:quarantine_size_mb=8"),
    ("LSAN_OPTIONS", ""),
    ("MSAN_OPTIONS", "allocator_may_return_null=1"),
    ("TSAN_OPTIONS", "allocator_may_return_null=1"),
    ("UBSAN_OPTIONS", ""),
];

/// Sets the sanitizers' options for a process that may have been built with one.
pub(super) fn configure(command: &mut Command) {
    for (variable, ours) in OPTIONS {
        let given = command.get_envs().find(|(name, _)| *name == variable).and_then(|(_, value)| value);
        let users = given.map(Into::into).or_else(|| std::env::var_os(variable)).unwrap_or_default();
        // A report in a file would not be seen.
        let is_logged = users.to_string_lossy().contains("log_path");
        let parts =
            [ours.as_ref(), users.as_os_str(), if is_logged { "log_path=stderr" } else { "" }.as_ref()];
        let parts: Vec<_> = parts.into_iter().filter(|part| !part.is_empty()).collect();
        if !parts.is_empty() {
            command.env(variable, parts.join(":".as_ref()));
        }
    }
}

/// Whether this outcome was made from a report.
pub(super) fn is_report(outcome: &Outcome) -> bool {
    matches!(outcome, Outcome::Crash(text) if text.split_once(": ").is_some_and(|(name, _)| is_sanitizer(name)))
}

pub(crate) fn is_sanitizer(name: &str) -> bool {
    name.ends_with("Sanitizer") && name.chars().all(|c| c.is_ascii_alphabetic())
}

/// One report. It displays without addresses, process numbers or folders, which differ from run to run.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct SanitizerReport {
    sanitizer: String,
    kind: String,
    /// The file and line of a `runtime error`, which has frames only if the user asks for them.
    place: Option<String>,
    /// The functions at the top of its first stack trace.
    frames: Vec<String>,
    progress: ReportProgress,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum ReportProgress {
    BeforeTrace,
    InTrace,
    Complete,
}

impl SanitizerReport {
    /// The report in a program's whole output.
    pub fn find(printed: &[u8]) -> Option<SanitizerReport> {
        let mut report = None;
        printed.split(|byte| *byte == b'\n').for_each(|line| SanitizerReport::read_line(&mut report, line));
        report
    }

    /// Takes in one more line of output. The first report counts, unless the program carried on after it and
    /// then came to a memory error.
    pub fn read_line(report: &mut Option<SanitizerReport>, line: &[u8]) {
        if report.is_none() && !line.contains(&b':') {
            return;
        }
        let line = anstream::adapter::strip_str(&String::from_utf8_lossy(line)).to_string();
        match (SanitizerReport::begun_by(line.trim_end()), report.as_mut()) {
            (Some(new), Some(old)) if old.place.is_none() || !new.is_memory_error() => {
                old.progress = ReportProgress::Complete;
            }
            (Some(new), _) => *report = Some(new),
            (None, Some(old)) => old.extend(line.trim()),
            (None, None) => {}
        }
    }

    fn begun_by(line: &str) -> Option<SanitizerReport> {
        let (sanitizer, message, place) = match runtime_error(line) {
            Some((place, message)) => ("UndefinedBehaviorSanitizer", message, Some(place)),
            None => heading(line).map(|(sanitizer, message)| (sanitizer, message, None))?,
        };
        // What follows these is about the one occurrence: addresses, sizes, operands and threads.
        let end = [": ", " (", " on ", " at "].iter().filter_map(|mark| message.find(mark)).min();
        let words = message[..end.unwrap_or(message.len())].split_whitespace();
        let words =
            words.filter(|word| !word.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit()));
        Some(SanitizerReport {
            sanitizer: sanitizer.into(),
            kind: words.collect::<Vec<_>>().join(" "),
            place,
            frames: Vec::new(),
            progress: ReportProgress::BeforeTrace,
        })
    }

    fn extend(&mut self, line: &str) {
        self.progress = match (self.progress, frame(line)) {
            (ReportProgress::Complete, _) | (ReportProgress::InTrace, None) => ReportProgress::Complete,
            (_, None) if line.starts_with("SUMMARY: ") => ReportProgress::Complete,
            (progress, None) => progress,
            (_, Some(function)) => {
                let is_runtime = RUNTIME_PREFIXES.iter().any(|prefix| function.starts_with(prefix));
                self.frames.extend((!is_runtime).then_some(function));
                if self.frames.len() < TOP_FRAMES {
                    ReportProgress::InTrace
                } else {
                    ReportProgress::Complete
                }
            }
        };
    }

    /// Whether it still lacks frames that are sure to come. To find their names can take many seconds.
    pub fn awaits_frames(&self) -> bool {
        match self.progress {
            ReportProgress::BeforeTrace => self.place.is_none(),
            ReportProgress::InTrace => true,
            ReportProgress::Complete => false,
        }
    }

    /// A sanitizer's frames are several times as large as those for which an engine has set its limits.
    pub fn is_stack_overflow(&self) -> bool {
        self.kind == "stack-overflow"
    }

    fn is_limit(&self) -> bool {
        self.is_stack_overflow() || NO_MEMORY.iter().any(|start| self.kind.starts_with(start))
    }

    fn is_memory_error(&self) -> bool {
        self.place.is_none() && !self.is_limit() && self.sanitizer != "LeakSanitizer"
    }

    pub fn outcome(&self) -> Outcome {
        if self.is_limit() { Outcome::Limit(self.to_string()) } else { Outcome::Crash(self.to_string()) }
    }
}

impl fmt::Display for SanitizerReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.sanitizer, self.kind)?;
        match (&self.frames[..], &self.place) {
            ([], None) => Ok(()),
            ([], Some(place)) => write!(f, " at {place}"),
            (frames, _) => write!(f, " in {}", frames.join(" < ")),
        }
    }
}

/// The sanitizer and the message of `==PID==ERROR: AddressSanitizer: MESSAGE`.
fn heading(line: &str) -> Option<(&str, &str)> {
    let rest = match line.split(' ').next()?.rsplit_once("==") {
        Some((before, _)) if before.rsplit_once("==")?.1.parse::<u32>().is_ok() => &line[before.len() + 2..],
        // Only this one has its process number at the end.
        None if line.starts_with("WARNING: ThreadSanitizer: ") => line,
        _ => return None,
    };
    let (level, rest) =
        ["ERROR: ", "WARNING: ", ""].iter().find_map(|level| Some((*level, rest.strip_prefix(level)?)))?;
    let (name, message) = rest.split_once(' ')?;
    let is_out_of_memory = NO_MEMORY.iter().any(|start| message.starts_with(start));
    let is_report = match level {
        "ERROR: " => name.ends_with(':') || is_out_of_memory,
        "WARNING: " => matches!(name, "MemorySanitizer:" | "ThreadSanitizer:") && !is_out_of_memory,
        _ => is_out_of_memory,
    };
    Some((name.trim_end_matches(':'), message)).filter(|(name, _)| is_report && is_sanitizer(name))
}

/// The place and the message of `FILE:LINE:COLUMN: runtime error: MESSAGE`.
fn runtime_error(line: &str) -> Option<(String, &str)> {
    let (location, message) = line.split_once(": runtime error: ")?;
    if location.contains(' ') && !location.starts_with(['/', '.']) {
        return None;
    } else if location == "<unknown>" {
        return Some((location.into(), message));
    }
    let mut parts = location.rsplit('/').next()?.split(':');
    let (file, row) = (parts.next()?, parts.next()?.parse::<u32>().ok()?);
    let is_source = file.rsplit_once('.').is_some_and(|(_, extension)| !WASM_EXTENSIONS.contains(&extension));
    (is_source && parts.all(|column| column.parse::<u32>().is_ok()))
        .then(|| (format!("{file}:{row}"), message))
}

/// The function of `#0 0xADDRESS in FUNCTION PLACE`, or else the file name of `#0 0xADDRESS (BINARY+0xOFFSET)`.
fn frame(line: &str) -> Option<String> {
    let (number, rest) = line.strip_prefix('#')?.split_once(' ')?;
    number.parse::<u32>().ok()?;
    let rest = rest.strip_prefix("0x").map_or(Some(rest), |rest| Some(rest.split_once(' ')?.1))?.trim();
    if let Some(binary) = rest.strip_prefix('(') {
        return Some(binary.split(['+', ')']).next()?.rsplit('/').next()?.into());
    }
    let function = rest.strip_prefix("in ").unwrap_or(rest).replace("(anonymous namespace)::", "");
    // A C++ function has its parameters, and perhaps a return type. The arguments of templates hold spaces.
    let mut depth = 0_u32;
    let is_outside = |c: &char| {
        depth += u32::from(*c == '<');
        let was_inside = depth > 0;
        depth = depth.saturating_sub(u32::from(*c == '>'));
        !was_inside
    };
    let plain: String = function.chars().filter(is_outside).collect();
    let name = match plain.split_once('(') {
        Some((before, _)) if !before.ends_with(' ') && !before.contains('/') => before.rsplit(' ').next()?,
        _ => function.split(' ').next()?,
    };
    Some(name.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outcome(printed: &str) -> Option<Outcome> {
        SanitizerReport::find(printed.as_bytes()).map(|report| report.outcome())
    }

    const OVERFLOW: &str = "=================================================================
==16412==ERROR: AddressSanitizer: heap-buffer-overflow on address 0x602000000014 at pc 0x55c1c6a0052a bp 0x7f
WRITE of size 8 at 0x602000000014 thread T0
    #0 0x55c1c6a00529 in __asan_memcpy (/home/a b/engine+0xa3529) (BuildId: 15c086ab)
    #1 0x55c1c6a3c20f in slide /home/a b/frames.c:7:10
    #2 0x55c1c6a3c20f in void vm::(anonymous namespace)::Call<int, (bool)1>(Frame*, int) const /home/call.cc:9:1
    #3 0x55c1c6a3c20f  (/usr/lib/libvm.so+0x3012)
    #4 0x55c1c697e300 in _start (/home/engine+0x21300)
";
    const UNDEFINED: &str =
        "../a b/ops.c:7:46: runtime error: signed integer overflow: 2147483647 + 2 cannot be\n";

    #[test]
    fn a_report_is_its_sanitizer_its_kind_and_its_top_frames() {
        let overflow = "AddressSanitizer: heap-buffer-overflow in slide < vm::Call < libvm.so";
        for (printed, text) in [
            (OVERFLOW, overflow),
            (&format!("{UNDEFINED}{OVERFLOW}"), overflow),
            (&format!("{UNDEFINED}b.c:1:1: runtime error: x\n#0 0x1 in f b.c"), "UndefinedBehaviorSanitizer: signed integer overflow at ops.c:7"),
            (
                "\x1b[1ma.h:3:1:\x1b[1m\x1b[31m runtime error: \x1b[0mindex -1 out of bounds for type 'u8[4]'\n #0 0x1 in f a.h:3\n\n #0 0x2 in g",
                "UndefinedBehaviorSanitizer: index out of bounds for type 'u8[4]' in f",
            ),
            (
                "==7==ERROR: LeakSanitizer: detected memory leaks\n\nDirect leak of 13 byte(s) in 2 object(s) allocated from:
                 #0 0x1 in __interceptor_malloc (/e+0xa414e)\n #1 0x2 in new_frame (/e+0x240a)\n\n #0 0x3 in other a.c",
                "LeakSanitizer: detected memory leaks in new_frame",
            ),
            (
                "==vm==7==WARNING: MemorySanitizer: use-of-uninitialized-value\n #0 0x1 in main (/e+0xa7532)",
                "MemorySanitizer: use-of-uninitialized-value in main",
            ),
            (
                "WARNING: ThreadSanitizer: data race (pid=9337)\n  Write of size 4:\n    #0 tier_up jit.c:4 (e+0xa360)",
                "ThreadSanitizer: data race in tier_up",
            ),
            ("==7==ERROR: AddressSanitizer: attempting double-free on 0x60 in thread T0:", "AddressSanitizer: attempting double-free"),
        ] {
            let outcome = outcome(printed).unwrap();
            assert_eq!(outcome, Outcome::Crash(text.into()));
            assert!(is_report(&outcome));
        }
    }

    #[test]
    fn a_lack_of_stack_or_memory_is_a_limit_and_hides_no_earlier_report() {
        for line in [
            "==7==ERROR: AddressSanitizer: stack-overflow on address 0x7ffc (pc 0x55 bp 0x7f sp 0x7f T0)",
            "==7==ERROR: AddressSanitizer: requested allocation size 0xfffe (0x800 after adjustments) exceeds",
            "==7==ERROR: AddressSanitizer failed to allocate 0x1000 (4096) bytes of LargeMmapAllocator",
            "==7==AddressSanitizer: hard rss limit exhausted (100Mb vs 120Mb)",
        ] {
            assert!(matches!(outcome(line), Some(Outcome::Limit(_))), "{line}");
            assert_eq!(outcome(&format!("{UNDEFINED}{line}")), outcome(UNDEFINED));
        }
    }

    #[test]
    fn the_words_of_a_report_in_another_form_are_none() {
        for line in [
            "built with AddressSanitizer: yes",
            "runtime error: unreachable",
            "case.wast:3: runtime error: unreachable",
            "error in function a.c:1:2: runtime error: type mismatch",
            "cannot export ==1==ERROR: AddressSanitizer: SEGV",
            "==7==WARNING: AddressSanitizer failed to allocate 0xffff bytes",
            "==7==WARNING: ASan is ignoring requested __asan_handle_no_return",
        ] {
            assert_eq!(outcome(line), None, "{line}");
        }
    }

    #[test]
    fn the_users_options_win_but_cannot_send_reports_to_a_file() {
        let mut command = Command::new("engine");
        configure(command.env("ASAN_OPTIONS", "log_path=x:quarantine_size_mb=1"));
        let (_, options) = command.get_envs().find(|(name, _)| *name == "ASAN_OPTIONS").unwrap();
        let options = options.unwrap().to_str().unwrap();
        assert!(options.ends_with("quarantine_size_mb=8:log_path=x:quarantine_size_mb=1:log_path=stderr"));
    }
}
