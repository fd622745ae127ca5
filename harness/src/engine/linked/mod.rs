//! Engines that are Rust code or a shared library. They show values, traps and backtraces.

pub(crate) mod reference;
#[cfg(feature = "wasmi")]
pub(super) mod wasmi;
pub(crate) mod wasmparser_limits;
pub(super) mod wasmtime;
