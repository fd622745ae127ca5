//! The worker's side: opens the engine and runs the cases that the parent sends.

use std::fs::{self, File};
use std::io::{self, BufReader, PipeWriter};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::panic::{AssertUnwindSafe, catch_unwind};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;
use rustix::process::{Resource, Rlimit, getpid, setrlimit};

use super::protocol::{self, Reply, Request};
use super::{journal, tree};
use crate::case::Case;
use crate::engine::{EngineError, EngineName};

/// Far above any engine's own limit on Wasm frames, so that it is always the engine that reports
/// exhaustion, also when Wasm and the host call each other. Only the pages that are touched cost memory.
const ENGINE_STACK: usize = 256 << 20;

/// Serves the parent at the other end of standard input, and dies with it.
pub(crate) fn serve(name: &EngineName) -> Result<(), EngineError> {
    listen(name).map_err(|error| {
        EngineError::new(format!("cannot serve as a worker, which only tailcheck itself starts: {error}"))
    })
}

fn listen(name: &EngineName) -> io::Result<()> {
    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    let mut requests = BufReader::new(socket.try_clone()?);
    let Request::<Case>::Open { scratch } = protocol::read(&mut requests)? else {
        return Err(io::ErrorKind::InvalidData.into());
    };
    // An engine that reads standard input, or leaves it to a child, must not take our messages.
    rustix::stdio::dup2_stdin(File::open("/dev/null")?)?;
    let journal = PipeWriter::from(io::stdout().as_fd().try_clone_to_owned()?);
    rustix::stdio::dup2_stdout(io::stderr())?;
    setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) })?;

    let (name, watched) = (name.clone(), socket.try_clone()?);
    std::thread::Builder::new().name("engine".into()).stack_size(ENGINE_STACK).spawn(move || {
        let cases = std::iter::from_fn(|| match protocol::read(&mut requests) {
            Ok(Request::Run(case)) => Some(case),
            _ => None,
        });
        // A failed write means that the parent is gone, which the main thread sees too.
        let reply = |reply| drop(protocol::write(&socket, &reply));
        match catch_unwind(AssertUnwindSafe(|| run(&name, cases, &journal, reply))) {
            Ok(Ok(())) => {}
            Ok(Err(error)) => reply(Reply::Failed(error)),
            Err(_) => std::process::abort(),
        }
    })?;

    // This thread runs no Wasm, so it sees the parent's end even while the engine hangs.
    while poll(&mut [PollFd::new(&watched, PollFlags::HUP)], None) == Err(Errno::INTR) {}
    let _ = fs::remove_dir_all(scratch);
    tree::kill(getpid());
    Ok(())
}

fn run(
    name: &EngineName,
    cases: impl Iterator<Item = Case>,
    journal: &PipeWriter,
    reply: impl Fn(Reply),
) -> Result<(), EngineError> {
    let mut engine = name.open()?;
    reply(Reply::Opened { version: engine.version(), knobs: engine.knobs() });
    for case in cases {
        let mut journal = journal::Writer::new(journal);
        engine.run(&case, &mut |outcome| {
            if !journal.record(&outcome) {
                reply(Reply::Outcome(outcome));
            }
        })?;
        reply(Reply::Done);
    }
    Ok(())
}
