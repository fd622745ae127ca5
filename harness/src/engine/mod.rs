//! Engines: the trait that each implements, and the adapters for those that tailcheck knows.

mod death;
mod faulty;
mod interface;
mod js;
pub(crate) mod lowered;
mod module_types;
pub(crate) mod probe;
pub(crate) mod reference;
mod select;
mod start;
mod store;
#[cfg(feature = "wasmi")]
mod wasmi;
pub(crate) mod wasmparser_limits;
mod wasmtime;
mod wast;
pub(crate) mod worker;

pub use interface::{Engine, EngineError, Knob};
pub(crate) use select::EngineName;
pub(crate) use start::start;
pub use store::{Import, Store, drive};
