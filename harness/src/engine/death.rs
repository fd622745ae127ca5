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
const GIST_LINES: usize = 3;
const GIST_CHARS: usize = 400;

/// How Rust, Bun and V8 begin the report of an internal error.
const PANICS: [&str; 5] = ["panicked at", "panic(", "panic: ", "Fatal ", "FATAL ERROR"];

/// How long to wait for the pipe to close, which a process that escaped the kill could put off for ever.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

/// The outcome of the command during which a process ended.
pub(super) fn death(status: ExitStatus, gist: &str) -> Outcome {
    let cause = match status.signal() {
        // No program sends these to itself for a fault of its own.
        Some(SIGKILL | SIGTERM | SIGINT | SIGHUP) => return Outcome::Killed,
        _ if is_out_of_memory(gist) => return Outcome::Limit(gist.into()),
        Some(signal) => signal_name(signal).map_or_else(|| format!("signal {signal}"), String::from),
        None => status.to_string(),
    };
    Outcome::Crash(if gist.is_empty() { cause } else { format!("{cause}: {gist}") })
}

/// Whether these are the words of Rust, C++, V8 or Bun when the allocator has nothing left.
pub(super) fn is_out_of_memory(gist: &str) -> bool {
    ["memory allocation of", "bad_alloc", "out of memory"].iter().any(|words| gist.contains(words))
}

/// The last bytes that came through a pipe.
pub(super) struct Output {
    tail: Arc<Mutex<Vec<u8>>>,
    closed: mpsc::Receiver<()>,
}

impl Output {
    /// Drains `pipe` on a thread, so that no amount of output blocks the process.
    pub fn collect(mut pipe: PipeReader) -> io::Result<Output> {
        let tail = Arc::<Mutex<Vec<u8>>>::default();
        let (open, closed) = mpsc::channel();
        let shared = Arc::clone(&tail);
        std::thread::Builder::new().name("output".into()).spawn(move || {
            let _open = open;
            let mut chunk = [0; KEPT_BYTES];
            loop {
                match pipe.read(&mut chunk) {
                    Ok(length @ 1..) => {
                        let mut tail = lock(&shared);
                        let excess = (tail.len() + length).saturating_sub(KEPT_BYTES);
                        tail.drain(..excess);
                        tail.extend_from_slice(&chunk[..length]);
                    }
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    Ok(0) | Err(_) => break,
                }
            }
        })?;
        Ok(Output { tail, closed })
    }

    pub fn clear(&self) {
        lock(&self.tail).clear();
    }

    /// The dead process's last words, on one line.
    pub fn gist(&self) -> String {
        let _ = self.closed.recv_timeout(CLOSE_TIMEOUT);
        gist(&String::from_utf8_lossy(&lock(&self.tail)))
    }
}

fn lock(tail: &Mutex<Vec<u8>>) -> MutexGuard<'_, Vec<u8>> {
    tail.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The first panic, without the thread's name and number, which differ between runs; or else the last lines.
fn gist(printed: &str) -> String {
    let lines: Vec<&str> = match PANICS.iter().filter_map(|words| printed.find(words)).min() {
        Some(start) => printed[start..]
            .lines()
            .map(str::trim)
            .take_while(|line| !(line.is_empty() || line.starts_with("note:") || line.starts_with("thread ")))
            .take(GIST_LINES)
            .collect(),
        None => {
            let lines: Vec<&str> = printed.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
            lines[lines.len().saturating_sub(GIST_LINES)..].to_vec()
        }
    };
    lines.join(" ").chars().filter(|c| !c.is_control()).take(GIST_CHARS).collect()
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use signal_hook::consts::{SIGABRT, SIGSEGV};

    use super::*;

    #[test]
    fn the_gist_of_a_panic_is_its_place_and_message() {
        let printed = "noise\nthread 'engine' (41) panicked at a.rs:1:2:\nno frame\nnote: run with…\n\
                       thread 'engine' (41) panicked at b.rs:3:4:\ncannot unwind\n";
        assert_eq!(gist(printed), "panicked at a.rs:1:2: no frame");
    }

    #[test]
    fn a_flood_is_drained_and_only_its_end_is_kept() {
        let (reader, mut writer) = io::pipe().unwrap();
        let output = Output::collect(reader).unwrap();
        writer.write_all(&b"flood\n".repeat(1 << 20)).unwrap();
        writer.write_all(b"last\x1b words\n").unwrap();
        drop(writer);
        assert_eq!(output.gist(), "flood flood last words");
        assert_eq!(lock(&output.tail).len(), KEPT_BYTES);
    }

    #[test]
    fn only_a_death_that_the_engine_caused_is_a_crash() {
        let of = |signal, gist| death(ExitStatus::from_raw(signal), gist);
        assert_eq!(of(SIGSEGV, ""), Outcome::Crash("SIGSEGV".into()));
        assert_eq!(of(SIGABRT, "oops"), Outcome::Crash("SIGABRT: oops".into()));
        assert_eq!(of(SIGKILL, "oops"), Outcome::Killed);
        assert!(matches!(of(SIGABRT, "memory allocation of 9 bytes failed"), Outcome::Limit(_)));
    }
}
