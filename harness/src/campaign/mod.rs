//! Runs a job: spreads its checks over threads and shards, and turns failures into findings.

mod alone;
mod bugs;
mod confirm;
mod core_checks;
mod cut_down;
mod draw;
mod effort;
mod error;
mod examine;
pub(crate) mod expectations;
mod explain;
mod filing;
mod follow_up;
mod input;
mod investigate;
mod minimize;
mod options;
mod plan;
mod retry;
mod run;
mod single;
mod triage;

pub use alone::engine_time;
pub(crate) use confirm::confirm;
pub(crate) use draw::Campaign;
pub use error::Error;
pub(crate) use input::Input;
pub(crate) use options::{
    DEFAULT_TIMEOUT, EngineUnderTest, FUZZ_REDUCE_TIME, GATE_REDUCE_TIME, Observer, Options,
};
pub(crate) use plan::{GATE_CASES, GATE_SEED, Readable, Task};
pub(crate) use run::run;
pub(crate) use single::{Compared, KnownBugs};
