//! Starts an engine for a job, out of the job's own process.

use std::time::Duration;

use super::process::worker;
use super::{Engine, EngineError, EngineName};

/// Starts the engine, in a worker unless it is a command. A case that takes longer than `timeout` is a hang.
pub(crate) fn start(name: &EngineName, timeout: Duration) -> Result<Box<dyn Engine>, EngineError> {
    if !name.is_command() {
        return Ok(Box::new(worker::start(name, timeout)?));
    }
    // Each run of a command is a process of its own, and gets the whole timeout.
    let mut engine =
        name.open().map_err(|cause| EngineError::new(format!("engine {name} does not start: {cause}")))?;
    engine.set_timeout(timeout);
    Ok(engine)
}
