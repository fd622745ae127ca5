//! A differential fuzzer and conformance harness for WebAssembly tail calls.
#![allow(dead_code, unused_imports)]

mod campaign;
pub mod case;
#[doc(hidden)]
pub mod cli;
pub mod engine;
pub mod fuzz;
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
