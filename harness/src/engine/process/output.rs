//! Collects what a long-lived process prints besides its replies.

use std::io::{self, PipeReader, Read};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::{Errno, ioctl_fionread};

use super::tiers::Compiler;
use crate::engine::sanitizer::SanitizerReport;

const KEPT_BYTES: usize = 16 << 10;

/// How long to wait for the pipe to close, which a process that escaped the kill could put off for ever.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

/// The last bytes that came through a pipe, and the sanitizer's report among all of them.
pub(super) struct OutputTail {
    printed: Arc<Mutex<Printed>>,
    closed: Mutex<mpsc::Receiver<()>>,
}

/// The pipe is read only under the lock, so every byte is either here or still in the pipe.
struct Printed {
    pipe: PipeReader,
    tail: Vec<u8>,
    unfinished_line: Vec<u8>,
    report: Option<SanitizerReport>,
    /// The highest that a JIT's log has named, if there is one. Its lines are not kept.
    compiler: Option<Compiler>,
    /// The bytes at the end of `tail` that go on an entry of that log. They stay if the entry never ends.
    open_entry: Option<usize>,
}

impl Printed {
    /// Reads what is in the pipe now, and tells whether that was anything.
    fn catch_up(&mut self) -> bool {
        let mut chunk = vec![0; ioctl_fionread(&self.pipe).unwrap_or(0) as usize];
        if chunk.is_empty() || self.pipe.read_exact(&mut chunk).is_err() {
            return false;
        }
        for part in chunk.split_inclusive(|byte| *byte == b'\n') {
            let room = KEPT_BYTES.saturating_sub(self.unfinished_line.len());
            self.unfinished_line.extend(part.iter().take(room));
            if part.ends_with(b"\n") {
                let line = std::mem::take(&mut self.unfinished_line);
                self.read_line(&line);
            }
        }
        true
    }

    fn read_line(&mut self, line: &[u8]) {
        if let compiler @ Some(_) = Compiler::of_line(line) {
            self.compiler = self.compiler.max(compiler);
            self.open_entry = (!Compiler::ends_entry(line)).then_some(0);
            return;
        }
        SanitizerReport::read_line(&mut self.report, line);
        self.tail.extend_from_slice(line);
        self.open_entry = self.open_entry.map(|length| length + line.len());
        if let Some(length) = self.open_entry.take_if(|_| Compiler::ends_entry(line)) {
            self.tail.truncate(self.tail.len().saturating_sub(length));
        }
        // Trimming the tail moves all of it, so that is not done for each line.
        if self.tail.len() > 2 * KEPT_BYTES {
            self.tail.drain(..self.tail.len() - KEPT_BYTES);
        }
    }
}

impl OutputTail {
    /// Drains `pipe` on a thread, so that no amount of output blocks the process.
    pub fn collect(pipe: PipeReader) -> io::Result<OutputTail> {
        let watched = pipe.try_clone()?;
        let printed = Printed {
            pipe,
            tail: Vec::new(),
            unfinished_line: Vec::new(),
            report: None,
            compiler: None,
            open_entry: None,
        };
        let printed = Arc::new(Mutex::new(printed));
        let (open, closed) = mpsc::channel();
        let shared = Arc::clone(&printed);
        std::thread::Builder::new().name("output".into()).spawn(move || {
            let _open = open;
            loop {
                let mut events = [PollFd::new(&watched, PollFlags::IN)];
                let is_over = match poll(&mut events, None) {
                    Ok(_) => !(events[0].revents() - PollFlags::IN).is_empty(),
                    Err(error) => error != Errno::INTR,
                };
                if !lock(&shared).catch_up() && is_over {
                    break;
                }
            }
        })?;
        Ok(OutputTail { printed, closed: closed.into() })
    }

    /// Adds a line that the process printed on another stream.
    pub fn append(&self, line: &[u8]) {
        lock(&self.printed).read_line(line);
    }

    /// Forgets the last bytes, but not a report.
    pub fn clear(&self) {
        let mut printed = lock(&self.printed);
        printed.tail.clear();
        printed.compiler = printed.compiler.and(Some(Compiler::Other));
    }

    /// The report in all that the process has printed up to this moment.
    pub fn report(&self) -> Option<SanitizerReport> {
        let mut printed = lock(&self.printed);
        printed.catch_up();
        printed.report.clone()
    }

    /// The highest compiler that has generated code since the last [`clear`](OutputTail::clear), if the process logs that.
    pub fn compiler(&self) -> Option<Compiler> {
        let mut printed = lock(&self.printed);
        printed.catch_up();
        printed.compiler
    }

    /// The end of what a dead process printed.
    pub fn text(&self) -> String {
        let _ = lock(&self.closed).recv_timeout(CLOSE_TIMEOUT);
        let Printed { tail, unfinished_line, .. } = &*lock(&self.printed);
        let all = [&tail[..], unfinished_line].concat();
        String::from_utf8_lossy(&all[all.len().saturating_sub(KEPT_BYTES)..]).into()
    }
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_flood_is_drained_and_only_its_end_and_a_report_in_it_are_kept() {
        let (reader, mut writer) = io::pipe().unwrap();
        let output = OutputTail::collect(reader).unwrap();
        writer.write_all(b"a.c:1:2: runtime").unwrap();
        assert_eq!(output.report(), None);
        writer.write_all(b" error: division by zero\n").unwrap();
        let report = output.report();
        writer.write_all(&b"flood\n".repeat(1 << 16)).unwrap();
        writer.write_all(b"last words\n").unwrap();
        drop(writer);
        let text = output.text();
        assert!(text.len() == KEPT_BYTES && text.ends_with("flood\nlast words\n"));
        assert!(report.is_some() && output.report() == report);
    }

    #[test]
    fn a_log_of_generated_code_names_the_highest_compiler_and_is_not_kept() {
        let (reader, mut writer) = io::pipe().unwrap();
        let output = OutputTail::collect(reader).unwrap();
        assert_eq!(output.compiler(), None);
        writer
            .write_all(b"Generated JIT code for OMG function\nGenerated JIT code for BBQ function\n")
            .unwrap();
        assert_eq!(output.compiler(), Some(Compiler::Optimizing));
        output.clear();
        writer
            .write_all(b"Generated JIT code for a stub:\n  that loads\n  at [0x10, 0x20) 16 bytes.\n")
            .unwrap();
        writer.write_all(b"Generated JIT code for Trigger OMG entry tier up\nlast words").unwrap();
        assert_eq!(output.compiler(), Some(Compiler::Other));
        drop(writer);
        assert_eq!(output.text(), "last words");
    }
}
