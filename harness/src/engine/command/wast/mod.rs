//! The `wast:COMMAND` engine: any program that runs a script and tells by its exit status whether it passed.
//!
//! [`Runner`] gives one answer for a whole case. [`ScriptSearch`] turns such answers into an outcome per command.

mod constructs;
mod hosts;
mod runner;
mod search;

pub(crate) use runner::Runner;
pub(crate) use search::ScriptSearch;
