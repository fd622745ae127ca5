//! Runs an engine in a process of its own, so that its crash or hang costs one case and not the job.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use rustix::process::{Resource, Rlimit, getpid, getppid, setrlimit};

use super::child::{Child, Streams};
use super::client::{Client, ProtocolProgram};
use super::protocol::Reply;
use super::serve::{self, Open};
use super::supervisor::{Placement, Supervisor};
use crate::engine::{Engine, EngineError, tree};

/// The least time that a worker gets to start. An adapter gets less, so that its worker can say why it failed.
const START_TIMEOUT: Duration = Duration::from_secs(90);

/// Names the folder that a worker removes if its parent dies first.
const SCRATCH: &str = "TAILCHECK_WORKER_SCRATCH";

/// How often a worker looks whether its parent is alive.
const WATCH_INTERVAL: Duration = Duration::from_millis(100);

/// Every pipe holds this many bytes, so a worker can write them while its parent sleeps.
const PIPE_CAPACITY: usize = 4096;

/// Starts `tailcheck worker ENGINE`. A case that takes longer than `timeout` is a hang.
pub(in crate::engine) fn start(
    engine: String,
    placement: Placement,
    timeout: Duration,
) -> Result<impl Engine + Send, EngineError> {
    let failure = format!("engine {engine} does not start");
    let program = ProtocolProgram {
        failure: failure.clone(),
        spawn: Box::new(move || {
            spawn(&engine).map_err(|error| EngineError::new(format!("{failure}: {error}")))
        }),
        start_timeout: timeout.max(START_TIMEOUT),
        exits_at_end: true,
    };
    Ok(Supervisor::new(Client::start(program, timeout)?, placement))
}

fn spawn(engine: &str) -> io::Result<Child> {
    let scratch = tempfile::Builder::new().prefix("tailcheck-").tempdir()?;
    let ((requests, input), (replies, output)) = (UnixStream::pair()?, io::pipe()?);
    let mut command = Command::new(std::env::current_exe()?);
    command
        .args(["worker", engine])
        .stdin(OwnedFd::from(input))
        .stdout(output)
        .envs([SCRATCH, "TMPDIR"].map(|name| (name, scratch.path())))
        // A native backtrace would push the panic's message out of the output that is kept.
        .envs([("RUST_BACKTRACE", "0"), ("RUST_LIB_BACKTRACE", "0")])
        // Left to itself, glibc keeps up to 64 MiB of freed pages, in which a later leak would not show.
        .envs(["MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"].map(|name| (name, "2097152")))
        // Ctrl-C goes to the terminal's group, and must not look like the engine's crash.
        .process_group(0);
    let streams = Streams { signals_replies: true, ..Streams::new(requests, replies) };
    Child::spawn(command, streams, scratch)
}

/// Serves the parent, and dies with it.
pub(in crate::engine) fn serve(open: Open, placement: Placement) -> Result<(), EngineError> {
    let scratch = std::env::var_os(SCRATCH)
        .ok_or_else(|| EngineError::new("cannot serve as a worker, which only tailcheck itself starts"))?;
    let (parent, (serving, served)) = (getppid(), mpsc::channel::<()>());
    let engine = (|| {
        setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) })?;
        // A browser's helpers leave their group and their parent. This keeps them in the tree.
        #[cfg(target_os = "linux")]
        if placement == Placement::BehindAdapter {
            rustix::process::set_child_subreaper(Some(getpid()))?;
        }
        let (requests, replies) = serve::take_standard_streams()?;
        let mut outbox = Outbox { signal: requests.try_clone()?, replies, room: Some(PIPE_CAPACITY) };
        // A failed write means that the parent is gone, which is seen below.
        serve::spawn(open, requests, move |reply, line| {
            let _serving = &serving;
            drop(outbox.send(reply, line));
        })
    })();
    let engine = engine.map_err(|error| EngineError::new(format!("cannot serve as a worker: {error}")))?;
    // This thread runs no Wasm, so it sees the parent's end even while the engine hangs.
    while getppid() == parent && served.recv_timeout(WATCH_INTERVAL) == Err(RecvTimeoutError::Timeout) {}
    if getppid() != parent {
        let _ = fs::remove_dir_all(&scratch);
        tree::kill(getpid());
    }
    // A leak checker in this process needs it to exit in good order.
    let _ = engine.join();
    tree::kill_descendants(getpid());
    let _ = fs::remove_dir_all(scratch);
    Ok(())
}

/// Each outcome must leave the worker before the next command can crash it. They wait in the pipe, and the
/// parent is woken once for a case: when it is done, or the pipe might be full.
struct Outbox {
    replies: File,
    signal: File,
    /// `None` once the parent has been woken.
    room: Option<usize>,
}

impl Outbox {
    fn send(&mut self, reply: &Reply, line: &[u8]) -> io::Result<()> {
        if let Some(room) = self.room {
            self.room = room.checked_sub(line.len());
            if self.room.is_none() {
                self.signal.write_all(b"!")?;
            }
        }
        self.replies.write_all(line)?;
        let is_last = matches!(reply, Reply::Ready { .. } | Reply::Done | Reply::Error(_));
        if is_last && self.room.replace(PIPE_CAPACITY).is_some() {
            self.signal.write_all(b"!")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::Outcome;

    #[test]
    fn the_parent_is_woken_once_for_a_case_and_before_a_pipe_is_full() {
        let file = || tempfile::tempfile().unwrap();
        let mut outbox = Outbox { replies: file(), signal: file(), room: Some(PIPE_CAPACITY) };
        let mut signals_after = |reply: Reply, length| {
            outbox.send(&reply, &vec![0; length]).unwrap();
            outbox.signal.metadata().unwrap().len()
        };
        let mut case = |lengths: [usize; 4]| {
            let signals = lengths.map(|length| signals_after(Reply::Outcome(Outcome::NotRun), length));
            (signals, signals_after(Reply::Done, 1))
        };
        assert_eq!(case([1, 1, 1, 1]), ([0, 0, 0, 0], 1));
        assert_eq!(case([1500, 1500, 1500, 9000]), ([1, 1, 2, 2], 2));
        assert_eq!(case([1, 1, 1, 1]), ([2, 2, 2, 2], 3));
    }
}
