//! The other side of the protocol: answers requests with an engine that runs in this process.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::os::fd::AsFd;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::JoinHandle;

use strum::IntoEnumIterator;

use super::protocol::{MARK, Reply, VERSION, request};
use crate::engine::adapter::Carried;
use crate::engine::{Engine, EngineError};

/// Far above any engine's own limit on Wasm frames, so that it is always the engine that reports
/// exhaustion, also when Wasm and the host call each other. Only the pages that are touched cost memory.
const ENGINE_STACK: usize = 256 << 20;

/// Starts an engine, on the thread that will run it.
pub(in crate::engine) type Open = Box<dyn FnOnce() -> Result<Box<dyn Engine>, EngineError> + Send>;

/// Serves an engine on the standard streams, as an adapter would, until the input ends.
pub(in crate::engine) fn serve(open: Open) -> Result<(), EngineError> {
    let serving = take_standard_streams()
        // A failed write means that the client is gone, and so the input ends.
        .and_then(|(requests, mut replies)| {
            spawn(open, requests, move |_, line| drop(replies.write_all(line)))
        })
        .map_err(|error| EngineError::new(format!("cannot serve: {error}")))?;
    serving.join().expect("the engine's thread aborts on a panic")
}

/// Takes standard input and output away from the engine and its children, which might read or print.
pub(super) fn take_standard_streams() -> io::Result<(File, File)> {
    let (input, output) =
        (io::stdin().as_fd().try_clone_to_owned()?, io::stdout().as_fd().try_clone_to_owned()?);
    rustix::stdio::dup2_stdin(File::open("/dev/null")?)?;
    rustix::stdio::dup2_stdout(io::stderr())?;
    Ok((input.into(), output.into()))
}

/// Serves on a new thread until `requests` ends. `send` gets each reply, and its line.
pub(super) fn spawn(
    open: Open,
    requests: File,
    mut send: impl FnMut(&Reply, &[u8]) + Send + 'static,
) -> io::Result<JoinHandle<Result<(), EngineError>>> {
    std::thread::Builder::new().name("engine".into()).stack_size(ENGINE_STACK).spawn(move || {
        let mut reply = |reply: Reply| send(&reply, format!("{MARK}{reply}\n").as_bytes());
        catch_unwind(AssertUnwindSafe(|| answer(open, BufReader::new(requests), &mut reply)))
            .unwrap_or_else(|_| std::process::abort())
            .inspect_err(|error| reply(Reply::Error(error.to_string())))
    })
}

fn answer(open: Open, mut requests: impl BufRead, reply: &mut impl FnMut(Reply)) -> Result<(), EngineError> {
    let unreadable = |error: io::Error| EngineError::new(error.to_string());
    let mut greeting = String::new();
    requests.read_line(&mut greeting).map_err(unreadable)?;
    if greeting != request::greeting() {
        return Err(EngineError::new(format!("the first line must be {:?}", request::greeting().trim_end())));
    }
    let mut engine = open()?;
    reply(Reply::Carries(Carried::iter().collect()));
    engine.blind_spots().iter().flat_map(|spot| spot.parse()).for_each(|spot| reply(Reply::Declines(spot)));
    engine.knobs().into_iter().for_each(|knob| reply(Reply::Knob(knob)));
    reply(Reply::Ready { protocol: VERSION, version: engine.version() });
    while let Some(case) = request::read(&mut requests).map_err(unreadable)? {
        engine.run(&case, &mut |outcome| reply(Reply::Outcome(outcome)))?;
        engine.take_reached_tier().into_iter().for_each(|reached| reply(Reply::Reached(reached)));
        reply(Reply::Done);
    }
    engine.shut_down().into_iter().for_each(|crash| reply(Reply::Outcome(crash)));
    Ok(())
}
