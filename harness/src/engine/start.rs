//! Starts an engine for a job, out of the job's own process.

use std::time::Duration;

use super::command::wast::Search;
use super::process::worker;
use super::{Engine, EngineError, EngineName};

/// Starts the engine in a worker. A case that takes longer than `timeout` is a hang.
pub(crate) fn start(name: &EngineName, timeout: Duration) -> Result<Box<dyn Engine + Send>, EngineError> {
    let worker = worker::start(name, timeout)?;
    // The search stays outside the worker: each of its runs gets the whole timeout, and it outlives a hang.
    Ok(if name.is_script_runner() { Box::new(Search::new(worker)) } else { Box::new(worker) })
}
