//! Engines in a long-lived process of their own, which all speak the protocol of `docs/protocol.md`.
//!
//! A job runs every engine in a [worker]. If the engine is itself another program, an [adapter], the
//! worker is that program's client in turn.

mod adapter;
mod child;
mod client;
mod command_line;
pub(super) mod js;
mod protocol;
mod serve;
mod tree;
pub(crate) mod worker;
