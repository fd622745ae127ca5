//! wasmtime, linked in or loaded through its C API, and what the two adapters share.

pub(crate) mod capi;
mod failure;
#[cfg(feature = "wasmtime")]
pub(crate) mod linked;
mod tuning;

/// The part of wasmtime that turns Wasm into something it can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumIter)]
pub(crate) enum Backend {
    Cranelift,
    Pulley,
    Winch,
}

/// The frames that wasmtime keeps in a backtrace. Older releases keep them all.
const BACKTRACE_LIMIT: usize = 20;

/// The target that makes Cranelift emit Pulley's bytecode.
const PULLEY_TARGET: &str = "pulley64";
