//! The tests of lowering that need an engine or the binary. The crate `tailcheck-lower` has the others.

#[path = "../binary/mod.rs"]
mod binary;
mod command;
mod hosts;
