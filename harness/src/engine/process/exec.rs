//! The `exec:COMMAND` engine: any program that speaks the protocol on its standard streams.

use super::child::Child;
use super::client::{ADAPTER_START_TIMEOUT, Client, NO_TIMEOUT, ProtocolProgram};
use super::command_line::CommandLine;
use crate::engine::adapter::{Acquaintance, Adapter};
use crate::engine::{Engine, EngineError};

pub(crate) fn start(command: &str) -> Result<impl Engine + use<>, EngineError> {
    let with_advice = |error| EngineError::new(format!("{error}; `tailcheck test-adapter` tells more"));
    let mut client = Client::start(program(command)?, ADAPTER_START_TIMEOUT).map_err(with_advice)?;
    let listed = client.greeting.carried.clone();
    let known = Acquaintance::make(&mut client, Some(listed))?;
    // The cases get a process of their own, so that none is blamed for what a probe has leaked or spoilt.
    client.kill();
    client.prepare()?;
    client.set_timeout(NO_TIMEOUT);
    Ok(Adapter::new(Box::new(client), known))
}

pub(super) fn program(command: &str) -> Result<ProtocolProgram, EngineError> {
    let line = CommandLine::parse(command, "exec:./adapter")?;
    let spawn = |line: &CommandLine| Child::on_pipes(line.command(&[]), tempfile::tempdir()?);
    Ok(ProtocolProgram {
        failure: format!("{} did not answer the greeting", line.program),
        spawn: Box::new(move || spawn(&line).map_err(|error| line.cannot_run(error))),
        start_timeout: ADAPTER_START_TIMEOUT,
        exits_at_end: true,
    })
}
