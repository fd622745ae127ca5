//! A differential fuzzer and conformance harness for WebAssembly tail calls.
#![allow(dead_code, unused_imports)]

pub mod agreement;
mod campaign;
pub mod case;
#[doc(hidden)]
pub mod cli;
pub mod engine;
mod gate;
mod generate;
mod judge;
pub mod lower;
mod reduce;
mod report;

pub use campaign::Error;
pub use gate::Gate;
pub use judge::Kind;
pub use report::{Finding, Report};
