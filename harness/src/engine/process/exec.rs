//! The `exec:COMMAND` engine: any program that speaks the protocol on its standard streams.

use super::adapter::{self, Adapter};
use super::child::Child;
use super::client::ProtocolProgram;
use super::command_line::CommandLine;
use crate::engine::{Engine, EngineError};

pub(crate) fn start(command: &str) -> Result<impl Engine + use<>, EngineError> {
    let with_advice = |error| EngineError::new(format!("{error}; `tailcheck test-adapter` tells more"));
    Adapter::start(program(command)?).map_err(with_advice)?.learn_words()
}

pub(super) fn program(command: &str) -> Result<ProtocolProgram, EngineError> {
    let line = CommandLine::parse(command, "exec:./adapter")?;
    let spawn = |line: &CommandLine| Child::on_pipes(line.command(&[]), tempfile::tempdir()?);
    Ok(ProtocolProgram {
        failure: format!("{} did not answer the greeting", line.program),
        spawn: Box::new(move || spawn(&line).map_err(|error| line.cannot_run(error))),
        start_timeout: adapter::START_TIMEOUT,
        needs_renewal: false,
    })
}
