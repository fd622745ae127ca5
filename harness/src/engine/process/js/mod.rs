//! The `js:COMMAND` engine: a JavaScript runtime or shell that runs `driver.js`, an adapter for the JavaScript API.

use std::{fs, io};

use super::child::Child;
use super::client::{ADAPTER_START_TIMEOUT, Client, NO_TIMEOUT, ProtocolProgram};
use super::command_line::CommandLine;
use super::tiers::{self, Runtime};
use crate::engine::adapter::{Acquaintance, Adapter};
use crate::engine::varied::Varied;
use crate::engine::{Engine, EngineError};

pub(super) const DRIVER: &str = include_str!("driver.js");

/// Keeps Deno from looking for updates, and Bun from uploading a report of each crash.
const OFFLINE: [(&str, &str); 2] = [("DENO_NO_UPDATE_CHECK", "1"), ("DO_NOT_TRACK", "1")];

/// Starts `command`, with the path of the driver as one more argument.
pub(crate) fn start(command: &str) -> Result<impl Engine + use<>, EngineError> {
    drive(command, program)
}

/// Starts the program that runs the driver for a command. Each tier gets a process of its own.
pub(super) fn drive(
    command: &str,
    program: fn(&str) -> Result<ProtocolProgram, EngineError>,
) -> Result<Adapter, EngineError> {
    let client = Client::start(program(command)?, NO_TIMEOUT)?;
    let known = Acquaintance::of_driver(client.greeting.carried.clone());
    let Some(runtime) = Runtime::of(&client.version(), command) else {
        return Ok(Adapter::new(Box::new(client), known));
    };
    let command = command.to_owned();
    let in_tier = move |values: &[String]| {
        let tier = values[0].parse().expect("the knob's values are tiers");
        Ok(Box::new(Client::start(program(&runtime.command_for(&command, tier))?, NO_TIMEOUT)?)
            as Box<dyn Engine>)
    };
    Ok(Adapter::new(Box::new(Varied::new(vec![runtime.knob()], Box::new(client), Box::new(in_tier))), known))
}

fn program(command: &str) -> Result<ProtocolProgram, EngineError> {
    let line = CommandLine::parse(command, "js:node")?;
    Ok(ProtocolProgram {
        failure: format!("{} did not run the driver, as `node`, `deno run -A` or `jsc` would", line.program),
        spawn: Box::new(move || spawn(&line).map_err(|error| line.cannot_run(error))),
        start_timeout: ADAPTER_START_TIMEOUT,
        exits_at_end: true,
    })
}

fn spawn(line: &CommandLine) -> io::Result<Child> {
    let scratch = tempfile::tempdir()?;
    let driver = scratch.path().join("driver.js");
    fs::write(&driver, DRIVER)?;
    let options = Vec::from_iter(tiers::jsc_environment());
    let mut command =
        line.command(&Vec::from_iter(options.iter().map(|(name, value)| (&name[..], *value)).chain(OFFLINE)));
    command.arg(driver);
    Child::on_pipes(command, scratch)
}
