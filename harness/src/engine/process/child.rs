//! The client's handle on one process: sends requests, reads replies, and says how the process ended.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::process::{self, Command, ExitStatus};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::{Errno, ioctl_fionbio};
use rustix::process::Pid;
use tempfile::TempDir;

use super::output::OutputTail;
use super::protocol::{MARK, Reply};
use super::tiers::Tier;
use crate::case::Outcome;
use crate::engine::cutoff;
use crate::engine::death::{death, last_words, ran_out_of_memory};
use crate::engine::{Stall, sanitizer, stall, tree};

/// The most that a process may print on standard output up to the end of one reply.
const MAX_OUTPUT: u64 = 16 << 20;

/// How long a process that has closed its output gets to exit.
const EXIT_TIME: Duration = Duration::from_secs(2);

/// How long it takes most processes to exit, so that they need not be watched.
const EXIT_GLANCE: Duration = Duration::from_millis(100);

/// How long a sanitizer may work on a report, or on the search for leaks.
const REPORT_TIME: Duration = Duration::from_secs(30);

/// How often to look whether a silent process has a report, or has exited and left its output open in another.
const EXIT_CHECK_INTERVAL: Duration = Duration::from_millis(250);

/// The client's ends of a process's streams.
pub(super) struct Streams {
    pub requests: OwnedFd,
    pub replies: OwnedFd,
    /// Whether the process writes a byte back on `requests` once its replies are worth reading. To be woken
    /// for each outcome would cost a sixth of a campaign's time.
    pub signals_replies: bool,
    /// What it means if the replies end while the process lives on.
    pub on_close: &'static str,
}

impl Streams {
    pub fn new(requests: impl Into<OwnedFd>, replies: impl Into<OwnedFd>) -> Streams {
        let on_close = "it closed its output";
        Streams { requests: requests.into(), replies: replies.into(), signals_replies: false, on_close }
    }
}

/// A process that speaks the protocol. Dropping it ends the process and all that it started.
pub(super) struct Child {
    process: process::Child,
    status: Option<ExitStatus>,
    connection: BufReader<Connection>,
    output: Arc<OutputTail>,
    on_close: &'static str,
    /// Holds the process's files, since a killed process cannot remove them.
    _scratch: TempDir,
}

impl Child {
    /// Starts `command`, which has the other ends of `streams`.
    pub fn spawn(mut command: Command, streams: Streams, scratch: TempDir) -> io::Result<Child> {
        ioctl_fionbio(&streams.requests, true)?;
        let (printed, print) = io::pipe()?;
        let output = Arc::new(OutputTail::collect(printed)?);
        sanitizer::configure(&mut command);
        let process = command.stderr(print).spawn()?;
        let connection = BufReader::new(Connection {
            pid: Pid::from_child(&process),
            requests: streams.requests.into(),
            replies: streams.replies.into(),
            signals_replies: streams.signals_replies,
            awaits_signal: false,
            unsent: Cursor::default(),
            deadline: None,
            ends_when_idle: false,
            output: Arc::clone(&output),
        });
        Ok(Child { process, status: None, connection, output, on_close: streams.on_close, _scratch: scratch })
    }

    /// Starts `command`, which reads requests on standard input and replies on standard output.
    pub fn on_pipes(mut command: Command, scratch: TempDir) -> io::Result<Child> {
        let ((input, requests), (replies, output)) = (io::pipe()?, io::pipe()?);
        command.stdin(input).stdout(output);
        Child::spawn(command, Streams::new(requests, replies), scratch)
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.process)
    }

    /// Queues lines, which leave while [`Child::receive`] waits. All their replies must come within `timeout`.
    pub fn send(&mut self, requests: String, timeout: Duration) {
        self.output.clear();
        let connection = self.connection.get_mut();
        connection.unsent = Cursor::new(requests.into());
        connection.awaits_signal = connection.signals_replies;
        connection.deadline = Instant::now().checked_add(timeout);
    }

    pub fn receive(&mut self) -> io::Result<Reply> {
        read_reply(&mut self.connection, |chatter| self.output.append(chatter))
    }

    /// Whether the last requests have had code generated in this tier, if the process keeps a log of that.
    pub fn has_reached(&self, tier: Tier) -> Option<bool> {
        self.output.compiler().map(|compiler| tier.is_reached_by(compiler))
    }

    /// What a process that has missed its deadline is doing.
    pub fn stall(&self) -> Stall {
        let stall = stall::watch(self.pid());
        let mut replies = [PollFd::new(&self.connection.get_ref().replies, PollFlags::IN)];
        let has_gone_on = poll(&mut replies, Some(&Timespec::default())) != Ok(0);
        if has_gone_on { Stall::Working } else { stall }
    }

    /// Ends a process that gave no reply because of `error`, and says what became of it.
    pub fn end(&mut self, error: &io::Error) -> Outcome {
        let is_closed = error.kind() == ErrorKind::UnexpectedEof;
        let exited = self.sanitizer_outcome().is_none() && is_closed && self.exits(EXIT_TIME);
        // A report may have come between the end of the replies and the exit.
        if let Some(outcome) = self.sanitizer_outcome() {
            self.kill();
            return outcome;
        }
        match (error.kind(), self.kill()) {
            (ErrorKind::TimedOut, _) => Outcome::Hang,
            (_, Some(status)) if exited => death(status, &self.output.text()),
            _ if is_closed && ran_out_of_memory(&self.output.text()) => Outcome::Limit(self.last_words()),
            _ if is_closed => Outcome::Crash(self.on_close.into()),
            _ => Outcome::Crash(error.to_string()),
        }
    }

    /// What a sanitizer has reported so far. If it is in the middle of a report, it gets the time to finish.
    pub fn sanitizer_outcome(&self) -> Option<Outcome> {
        let start = Instant::now();
        while self.output.report()?.awaits_frames() && start.elapsed() < REPORT_TIME && self.is_working() {}
        Some(self.output.report()?.outcome())
    }

    /// Ends the input, and gives the crash if the process does not exit in good order.
    ///
    /// One that does not exit at all is killed. That breaks the protocol, but shows nothing about its engine.
    pub fn shut_down(mut self) -> Option<Outcome> {
        self.send(String::new(), REPORT_TIME);
        let connection = self.connection.get_mut();
        (connection.requests, connection.awaits_signal) = (File::open("/dev/null").ok()?, false);
        connection.ends_when_idle = true;
        // A worker passes on what its adapter did.
        if let Ok(Reply::Outcome(crash @ Outcome::Crash(_))) = self.receive() {
            return Some(crash);
        }
        let deadline = self.connection.get_ref().deadline;
        while !self.exits(EXIT_GLANCE) && !cutoff::time_left(deadline).is_zero() && self.is_working() {}
        let (exited, reported) = (tree::has_exited(self.pid()), self.sanitizer_outcome());
        let signalled = self.kill().filter(|status| exited && status.signal().is_some());
        let outcome = reported.or_else(|| Some(death(signalled?, &self.output.text())));
        outcome.filter(|outcome| matches!(outcome, Outcome::Crash(_)))
    }

    /// The end of what a process printed, once it has been ended.
    pub fn last_words(&self) -> String {
        last_words(&self.output.text())
    }

    fn is_working(&self) -> bool {
        !tree::has_exited(self.pid()) && stall::watch(self.pid()) == Stall::Working
    }

    fn exits(&self, patience: Duration) -> bool {
        let start = Instant::now();
        while !tree::has_exited(self.pid()) {
            if start.elapsed() > patience {
                return false;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        true
    }

    fn kill(&mut self) -> Option<ExitStatus> {
        if self.status.is_none() {
            tree::kill(self.pid());
            self.status = self.process.wait().ok();
        }
        self.status
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.kill();
    }
}

/// Hands `chatter` what the engine prints itself, as it does under a tracing flag.
fn read_reply(output: impl BufRead, mut chatter: impl FnMut(&[u8])) -> io::Result<Reply> {
    let (mut output, mut line) = (output.take(MAX_OUTPUT), Vec::with_capacity(128));
    loop {
        line.clear();
        output.read_until(b'\n', &mut line)?;
        let text = String::from_utf8_lossy(&line);
        if let Some(reply) = text.strip_suffix('\n').and_then(after_mark) {
            let reply = reply.trim_end_matches('\r');
            return Reply::parse(reply)
                .ok_or_else(|| io::Error::other(format!("its reply `{reply:.200}` made no sense")));
        }
        chatter(&line);
        if output.limit() == 0 {
            return Err(io::Error::other("it flooded its output"));
        } else if !line.ends_with(b"\n") {
            return Err(ErrorKind::UnexpectedEof.into());
        }
    }
}

/// Nearly every line starts with the mark, and a search takes longer to set up than such a line to read.
fn after_mark(line: &str) -> Option<&str> {
    line.strip_prefix(MARK).or_else(|| Some(line.split_once(MARK)?.1))
}

/// Writes requests while it waits for replies, so that neither side blocks the other with a full pipe.
struct Connection {
    pid: Pid,
    requests: File,
    replies: File,
    signals_replies: bool,
    awaits_signal: bool,
    unsent: Cursor<Vec<u8>>,
    deadline: Option<Instant>,
    /// Whether a process that sits idle has no more to say.
    ends_when_idle: bool,
    output: Arc<OutputTail>,
}

impl Connection {
    /// Whether it is no use to wait for a process that has been silent for a while.
    fn is_over(&self) -> bool {
        tree::has_exited(self.pid)
            || self.output.report().is_some()
            || (self.ends_when_idle && stall::watch(self.pid) == Stall::Idle)
    }

    /// Writes what fits, and tells whether more is left.
    fn write_some(&mut self) -> io::Result<bool> {
        while let unsent @ [_, ..] = self.unsent.fill_buf()? {
            match self.requests.write(unsent) {
                Ok(written) => self.unsent.consume(written),
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(true),
                // The process is gone, and its replies tell how far it came.
                Err(_) => break,
            }
        }
        Ok(false)
    }
}

impl Read for Connection {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut is_gone = false;
        loop {
            let has_more = self.write_some()?;
            let left = cutoff::time_left(self.deadline);
            // What has arrived by the end counts, signalled or not.
            let wait = if is_gone { Duration::ZERO } else { left.min(EXIT_CHECK_INTERVAL) };
            self.awaits_signal &= !wait.is_zero();
            let source = if self.awaits_signal { &self.requests } else { &self.replies };
            let mut events = [(source, PollFlags::IN), (&self.requests, PollFlags::OUT)]
                .map(|(file, flags)| PollFd::from_borrowed_fd(file.as_fd(), flags));
            let ready = match poll(
                &mut events[..1 + usize::from(has_more)],
                Timespec::try_from(wait).ok().as_ref(),
            ) {
                Err(Errno::INTR) => continue,
                ready => ready?,
            };
            match (events[0].revents().is_empty(), self.awaits_signal) {
                (true, _) if is_gone => return Ok(0),
                (true, _) if left.is_zero() => return Err(ErrorKind::TimedOut.into()),
                (true, _) => is_gone = ready == 0 && self.is_over(),
                (false, true) => {
                    let _signal_or_end = self.requests.read(&mut [0; 8]);
                    self.awaits_signal = false;
                }
                (false, false) => return self.replies.read(buffer),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reply_is_found_among_other_output_but_not_in_a_flood() {
        let mut chatter = Vec::new();
        let reply =
            read_reply(&b"\xff noise\nmore@tailcheck done\r\n"[..], |line| chatter.extend_from_slice(line));
        assert_eq!((reply.unwrap(), &chatter[..]), (Reply::Done, &b"\xff noise\n"[..]));
        let error = |output: &mut dyn BufRead| read_reply(output, |_| {}).unwrap_err();
        assert_eq!(error(&mut &b"@tailcheck ok i32:1"[..]).kind(), ErrorKind::UnexpectedEof);
        assert!(error(&mut &b"@tailcheck {]\n"[..]).to_string().contains("`{]` made no sense"));
        assert!(error(&mut BufReader::new(io::repeat(b'x'))).to_string().contains("flooded"));
    }
}
