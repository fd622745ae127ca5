//! What a generator gives: a case, and what it promises about it.

use super::shape::{CallKind, Shape};
use crate::case::{Case, Id};

/// A case whose commands all expect success, until the reference fills in its answers.
///
/// The one exception is plain recursion, which comes with `Expect::Exhaustion`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Generated {
    pub case: Case,
    pub probe: Option<Probe>,
    /// The tail calls that the case executes.
    pub reached: Vec<(CallKind, Shape)>,
    /// A few words for a finding's summary: `return_call_indirect, 9 → 2 parameters, across modules`.
    pub description: String,
}

/// The exports through which the stack oracles drive a chain, after the case's own commands.
///
/// Each takes a number of laps as an `i32` of at least 1, and can be called again after any trap.
/// A lap passes through the same functions each time, and keeps the reference's depth constant.
#[derive(Clone, Debug)]
pub(crate) struct Probe {
    pub instance: Id,
    /// The tail calls in one lap.
    pub hops_per_lap: u32,
}

impl Probe {
    /// Runs the laps, then ends the way the chain does.
    pub const RUN: &str = "run";
    /// Runs the laps, then recurses from the last frame until the stack runs out.
    pub const SINK: &str = "sink";
    /// Takes no argument, and returns as an `i32` how many frames deep the last `SINK` came.
    pub const HEADROOM: &str = "headroom";
}
