//! Engines in a long-lived process of their own, which all speak the protocol of `docs/protocol.md`.
//!
//! A job runs every engine in a [worker]. If the engine is itself another program, an adapter, the
//! worker is that program's client in turn.

pub(super) mod browser;
mod child;
mod client;
mod command_line;
pub(super) mod exec;
pub(super) mod js;
mod output;
mod protocol;
mod self_test;
pub(super) mod serve;
mod supervisor;
pub(super) mod tiers;
pub(super) mod worker;

pub(crate) use self_test::self_test;
pub(super) use supervisor::Placement;
