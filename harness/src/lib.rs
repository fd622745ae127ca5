//! A differential fuzzer and conformance harness for WebAssembly tail calls.
//!
//! Most users run the `tailcheck` binary. As a library it offers:
//!
//! - [`Gate`], to gate an engine from its own `cargo test`, with the traits in [`engine`] and the types in [`case`];
//! - [`lower`], to rewrite a module without tail calls, which is also the crate `tailcheck-lower`;
//! - [`fuzz`], the bodies of the cargo-fuzz targets.
//!
//! The reference interpreter is the crate `tailcheck-interp`.

mod campaign;
pub mod case;
mod cause;
#[doc(hidden)]
pub mod cli;
pub mod engine;
mod error;
mod findings;
mod formats;
pub mod fuzz;
mod gate;
mod generate;
mod judge;
mod module;
mod program;
mod reduce;
mod replay;
mod report;
mod suite;

#[doc(hidden)]
pub use campaign::engine_time;
pub use error::Error;
pub use gate::Gate;
pub use judge::Kind;
pub use report::{Finding, Report};
#[doc(inline)]
pub use tailcheck_lower as lower;
