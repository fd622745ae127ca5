//! Execution of register code (Execution, Instructions).

mod arms;
mod complex;
mod machine;
mod rules;
mod run;
mod state;

pub(crate) use run::Stop;
pub(crate) use state::{Data, ModuleInstance, State};
