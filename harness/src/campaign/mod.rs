//! Runs a job: spreads its checks over threads and shards, and turns failures into findings.

mod alone;
mod confirm;
mod core_checks;
mod error;
mod examine;
pub(crate) mod expectations;
mod input;
mod minimize;
mod options;
mod plan;
mod run;
mod triage;

pub use alone::engine_time;
pub(crate) use confirm::confirm;
pub use error::Error;
pub(crate) use input::{Input, MISSING_IMPORT};
pub(crate) use options::{DEFAULT_REDUCE_TIME, DEFAULT_TIMEOUT, EngineUnderTest, Observer, Options};
pub(crate) use plan::{Campaign, GATE_CASES, GATE_SEED, Readable, Task};
pub(crate) use run::run;
