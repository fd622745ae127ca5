//! Engines in a long-lived process of their own, which all speak the protocol of `docs/protocol.md`.
//!
//! A job runs every engine in a [worker]. If the engine is itself another program, an [adapter], the
//! worker is that program's client in turn.

mod adapter;
pub(super) mod browser;
mod child;
mod client;
mod command_line;
pub(super) mod exec;
pub(super) mod js;
mod protocol;
mod self_test;
pub(super) mod serve;
pub(super) mod worker;

pub(crate) use self_test::self_test;
