//! Engines: the trait that each implements, and the adapters for those that tailcheck knows.

mod interface;
pub(crate) mod reference;
mod select;
mod store;

pub use interface::{Engine, EngineError, Knob};
pub(crate) use select::EngineName;
pub use store::{Import, Store, drive};
