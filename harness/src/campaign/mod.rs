//! Plans a job, spreads its checks over threads and shards, and counts them. It decides nothing about a failure.

mod alone;
mod check;
mod core_checks;
mod draw;
mod effort;
mod examine;
mod input;
pub(crate) mod merge;
mod narrow;
mod options;
mod pack;
mod plan;
mod prepare;
mod run;
mod single;
mod tally;
#[cfg(test)]
mod tests;
mod turn;

pub use alone::engine_time;
pub(crate) use draw::Campaign;
pub(crate) use input::Input;
pub(crate) use options::{DEFAULT_TIMEOUT, Observer, Options};
pub(crate) use plan::{GATE_SEED, Readable, Task, gate_cases};
pub(crate) use run::{Finished, run};
pub(crate) use single::Compared;
