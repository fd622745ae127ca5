//! Says why a process died, from its exit status and the end of what it printed.

use std::io::{self, PipeReader, Read};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGKILL, SIGTERM};
use signal_hook::low_level::signal_name;

use crate::case::Outcome;

const KEPT_BYTES: usize = 16 << 10;
const LAST_WORDS_LINES: usize = 3;
const LAST_WORDS_CHARS: usize = 400;

/// How Rust, Bun and V8 begin the report of an internal error.
const PANICS: [&str; 5] = ["panicked at", "panic(", "panic: ", "Fatal ", "FATAL ERROR"];

/// How long to wait for the pipe to close, which a process that escaped the kill could put off for ever.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

/// The outcome of the command during which a process ended.
pub(super) fn death(status: ExitStatus, last_words: &str) -> Outcome {
    let cause = match status.signal() {
        // No program sends these to itself for a fault of its own.
        Some(SIGKILL | SIGTERM | SIGINT | SIGHUP) => return Outcome::Killed,
        _ if is_out_of_memory(last_words) => return Outcome::Limit(last_words.into()),
        Some(signal) => signal_name(signal).map_or_else(|| format!("signal {signal}"), String::from),
        None => status.to_string(),
    };
    Outcome::Crash(if last_words.is_empty() { cause } else { format!("{cause}: {last_words}") })
}

/// Whether these are the words of Rust, C++, V8 or Bun when the allocator has nothing left.
pub(super) fn is_out_of_memory(last_words: &str) -> bool {
    ["memory allocation of", "bad_alloc", "out of memory"].iter().any(|words| last_words.contains(words))
}

/// The last bytes that came through a pipe.
pub(super) struct OutputTail {
    tail: Arc<Mutex<Vec<u8>>>,
    closed: mpsc::Receiver<()>,
}

impl OutputTail {
    /// Drains `pipe` on a thread, so that no amount of output blocks the process.
    pub fn collect(mut pipe: PipeReader) -> io::Result<OutputTail> {
        let tail = Arc::<Mutex<Vec<u8>>>::default();
        let (open, closed) = mpsc::channel();
        let shared = Arc::clone(&tail);
        std::thread::Builder::new().name("output".into()).spawn(move || {
            let _open = open;
            let mut chunk = [0; KEPT_BYTES];
            loop {
                match pipe.read(&mut chunk) {
                    Ok(length @ 1..) => append(&shared, &chunk[..length]),
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    Ok(0) | Err(_) => break,
                }
            }
        })?;
        Ok(OutputTail { tail, closed })
    }

    /// Adds what the process printed on another stream.
    pub fn append(&self, printed: &[u8]) {
        append(&self.tail, printed);
    }

    pub fn clear(&self) {
        lock(&self.tail).clear();
    }

    /// The dead process's last words, on one line.
    pub fn last_words(&self) -> String {
        let _ = self.closed.recv_timeout(CLOSE_TIMEOUT);
        last_words(&String::from_utf8_lossy(&lock(&self.tail)))
    }
}

fn append(tail: &Mutex<Vec<u8>>, printed: &[u8]) {
    let mut tail = lock(tail);
    tail.extend_from_slice(printed);
    let excess = tail.len().saturating_sub(KEPT_BYTES);
    tail.drain(..excess);
}

fn lock(tail: &Mutex<Vec<u8>>) -> MutexGuard<'_, Vec<u8>> {
    tail.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The first panic, without the thread's name and number, which differ between runs; or else the last lines.
pub(super) fn last_words(printed: &str) -> String {
    let lines: Vec<&str> = match PANICS.iter().filter_map(|words| printed.find(words)).min() {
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
    use std::io::Write;

    use signal_hook::consts::{SIGABRT, SIGSEGV};

    use super::*;

    #[test]
    fn the_last_words_of_a_panic_are_its_place_and_message() {
        let printed = "noise\nthread 'engine' (41) panicked at a.rs:1:2:\nno frame\nnote: run with…\n\
                       thread 'engine' (41) panicked at b.rs:3:4:\ncannot unwind\n";
        assert_eq!(last_words(printed), "panicked at a.rs:1:2: no frame");
    }

    #[test]
    fn a_flood_is_drained_and_only_its_end_is_kept() {
        let (reader, mut writer) = io::pipe().unwrap();
        let output = OutputTail::collect(reader).unwrap();
        writer.write_all(&b"flood\n".repeat(1 << 20)).unwrap();
        writer.write_all(b"last\x1b words\n").unwrap();
        drop(writer);
        assert_eq!(output.last_words(), "flood flood last words");
        assert_eq!(lock(&output.tail).len(), KEPT_BYTES);
    }

    #[test]
    fn only_a_death_that_the_engine_caused_is_a_crash() {
        let of = |signal, last_words| death(ExitStatus::from_raw(signal), last_words);
        assert_eq!(of(SIGSEGV, ""), Outcome::Crash("SIGSEGV".into()));
        assert_eq!(of(SIGABRT, "oops"), Outcome::Crash("SIGABRT: oops".into()));
        assert_eq!(of(SIGKILL, "oops"), Outcome::Killed);
        assert!(matches!(of(SIGABRT, "memory allocation of 9 bytes failed"), Outcome::Limit(_)));
    }
}
