//! A differential fuzzer and conformance harness for WebAssembly tail calls.
#![allow(dead_code, unused_imports)]

pub mod agreement;
pub mod case;
pub mod engine;
mod generate;
pub mod lower;
mod reduce;
