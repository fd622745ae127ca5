//! Starts an engine by its name: out of a job's own process, or as the server at the other end.

use std::time::Duration;

use super::Knob;
use super::monitor::Lifetime;
use super::process::serve::{self, Open};
use super::process::{Placement, worker};
use super::varied::Varied;
use super::{Engine, EngineError, EngineName};

/// Starts the engine, in a worker unless it is a command. A case that takes longer than `timeout` is a hang.
pub(crate) fn start(name: &EngineName, timeout: Duration) -> Result<Box<dyn Engine>, EngineError> {
    if name.lifetime() == Lifetime::ManyCases {
        return Ok(Box::new(worker::start(name.to_string(), placement(name), timeout)?));
    }
    // Each run of a command is a process of its own, and gets the whole timeout.
    let mut engine =
        name.open().map_err(|cause| EngineError::new(format!("engine {name} does not start: {cause}")))?;
    engine.set_timeout(timeout);
    Ok(engine)
}

/// The same for a command that has a place for each of these knobs.
pub(crate) fn start_varied(
    name: &EngineName,
    knobs: &[Knob],
    timeout: Duration,
) -> Result<Box<dyn Engine>, EngineError> {
    if knobs.is_empty() {
        return start(name, timeout);
    }
    let (name, names) = (name.clone(), Vec::from_iter(knobs.iter().map(|knob| knob.name.clone())));
    let with = move |values: &[String]| {
        start(&name.filled(&names.iter().cloned().zip(values.iter().cloned()).collect())?, timeout)
    };
    let first = with(&Vec::from_iter(knobs.iter().map(|knob| knob.values[0].clone())))?;
    Ok(Box::new(Varied::new(knobs.into(), first, Box::new(with))))
}

/// Serves the engine on the standard streams, as an adapter would.
pub(crate) fn serve(name: &EngineName) -> Result<(), EngineError> {
    serve::serve(opener(name))
}

/// Serves the engine to the job that started this process.
pub(crate) fn serve_as_worker(name: &EngineName) -> Result<(), EngineError> {
    worker::serve(opener(name), placement(name))
}

fn opener(name: &EngineName) -> Open {
    let name = name.clone();
    Box::new(move || name.open())
}

fn placement(name: &EngineName) -> Placement {
    if name.has_adapter() { Placement::BehindAdapter } else { Placement::InWorker }
}
