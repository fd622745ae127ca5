//! The parent's handle on one worker process.

use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use rustix::process::Pid;
use tempfile::TempDir;

use super::protocol::{self, Reply, Request};
use super::{journal, tree};
use crate::case::{Case, Outcome};
use crate::engine::EngineName;
use crate::engine::death::{Output, death};

/// A worker process. Dropping it ends the process and all that it started.
pub(super) struct Process {
    child: Child,
    status: Option<ExitStatus>,
    socket: BufReader<Socket>,
    pub journal: journal::Reader,
    output: Output,
    /// The worker's `TMPDIR`, since a killed process cannot remove its own files.
    scratch: TempDir,
}

impl Process {
    pub fn spawn(program: &Path, name: &EngineName) -> io::Result<Process> {
        let scratch = tempfile::Builder::new().prefix("tailcheck-").tempdir()?;
        // Messages travel both ways on standard input, where nothing that an engine prints can land.
        let (ours, theirs) = UnixStream::pair()?;
        let (journal, records) = journal::open()?;
        let (printed, print) = io::pipe()?;
        let output = Output::collect(printed)?;
        let child = Command::new(program)
            .args(["worker", &name.to_string()])
            .stdin(OwnedFd::from(theirs))
            // The worker moves the journal away, and sends standard output after standard error.
            .stdout(records)
            .stderr(print)
            .env("TMPDIR", scratch.path())
            // A native backtrace would push the panic's message out of the output that is kept.
            .envs([("RUST_BACKTRACE", "0"), ("RUST_LIB_BACKTRACE", "0")])
            // Left to itself, glibc keeps up to 64 MiB of freed pages, in which a later leak would not show.
            .envs(["MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"].map(|name| (name, "2097152")))
            // Ctrl-C goes to the terminal's group, and must not look like the engine's crash.
            .process_group(0)
            .spawn()?;
        let socket = BufReader::new(Socket { stream: ours, deadline: None });
        Ok(Process { child, status: None, socket, journal, output, scratch })
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    pub fn scratch(&self) -> &Path {
        self.scratch.path()
    }

    /// Sends a request. The deadline holds for its replies too.
    pub fn send(&mut self, request: &Request<&Case>, deadline: Option<Instant>) -> io::Result<()> {
        self.output.clear();
        self.socket.get_mut().deadline = deadline;
        protocol::write(self.socket.get_mut(), request)
    }

    pub fn receive(&mut self) -> io::Result<Reply> {
        protocol::read(&mut self.socket)
    }

    /// Ends a worker that could not be reached because of `error`, and says what became of it.
    pub fn end(mut self, error: &io::Error) -> Outcome {
        let status = self.kill();
        match (error.kind(), status) {
            (ErrorKind::TimedOut | ErrorKind::WouldBlock, _) => Outcome::Hang,
            (ErrorKind::InvalidData, _) => Outcome::Crash("the worker's answer made no sense".into()),
            (_, Some(status)) => death(status, &self.output.last_words()),
            (_, None) => Outcome::Killed,
        }
    }

    /// A process that is already dying keeps its own exit status.
    fn kill(&mut self) -> Option<ExitStatus> {
        if self.status.is_none() {
            tree::kill(self.pid());
            self.status = self.child.wait().ok();
        }
        self.status
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

/// A socket that blocks no longer than until a deadline.
struct Socket {
    stream: UnixStream,
    deadline: Option<Instant>,
}

impl Socket {
    /// Never zero: what has already arrived counts, even if the parent was slow to read it.
    fn time_left(&self) -> Option<Duration> {
        self.deadline.map(|end| end.saturating_duration_since(Instant::now()).max(Duration::from_micros(1)))
    }
}

impl Read for Socket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.set_read_timeout(self.time_left())?;
        self.stream.read(buffer)
    }
}

impl Write for Socket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stream.set_write_timeout(self.time_left())?;
        self.stream.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
