//! Engines: the trait that each implements, and the adapters for those that tailcheck knows.

mod adapter;
mod command;
pub(crate) mod cutoff;
mod death;
mod faulty;
mod interface;
mod lessons;
pub(crate) mod linked;
pub(crate) mod lowered;
pub(crate) mod monitor;
mod nulls;
mod outcomes;
mod own_tool;
mod placeholders;
pub(crate) mod probe;
pub(crate) mod process;
mod quoting;
mod sanitizer;
mod select;
mod stall;
mod start;
mod store;
mod stray;
mod trap_words;
mod tree;
mod varied;

pub(crate) use adapter::{Adapter, Declined};
pub use interface::{Engine, EngineError, Knob, Stall};
pub(crate) use outcomes::outcomes;
pub(crate) use process::tiers::Tier;
pub(crate) use sanitizer::is_sanitizer;
pub(crate) use select::EngineName;
pub(crate) use start::{serve, serve_as_worker, start, start_varied};
pub use store::{Import, Store, drive};
