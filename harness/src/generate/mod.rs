//! Generators: bytes in, a case out. They know features, and no engine.

use crate::case::{Case, Features, Id};

/// A way to turn bytes into a case.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::Display, strum::EnumIter, clap::ValueEnum,
)]
#[strum(serialize_all = "kebab-case")]
pub(crate) enum Generator {
    /// Terminating chains of tail calls whose every value feeds a checksum
    Chain,
    /// wasm-smith modules, with calls turned into tail calls
    Smith,
    /// Modules one edit away from valid
    Invalid,
    /// Every combination of a bounded set of signature pairs and call kinds, in a fixed order
    Matrix,
    /// wasm-smith as it comes, for comparison
    StockSmith,
}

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

/// One of the three tail-call instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::Display, strum::EnumIter)]
pub(crate) enum CallKind {
    #[strum(to_string = "return_call")]
    Direct,
    #[strum(to_string = "return_call_indirect")]
    Indirect,
    #[strum(to_string = "return_call_ref")]
    Reference,
}

/// A property of a tail call that engines treat in a way of its own: a row of the table of shapes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::Display, strum::EnumIter)]
pub(crate) enum Shape {
    #[strum(to_string = "across modules")]
    AcrossModules,
}

impl Generator {
    /// The case that `bytes` stand for. Any bytes will do, and the same bytes give the same case.
    pub fn case_from_bytes(self, _bytes: &[u8], _features: Features) -> Generated {
        Generated::default()
    }

    /// Case number `index` of the campaign with this seed.
    pub fn case(self, _seed: u64, _index: u64, _features: Features) -> Generated {
        Generated::default()
    }

    /// How many different cases there are, if they are few enough to run them all.
    pub fn len(self, _features: Features) -> Option<u64> {
        None
    }
}

/// One small chain with a probe for each shape of tail call that `depth` measures.
pub(crate) fn depth_chains(_features: Features) -> Vec<Generated> {
    Vec::new()
}

/// Plain calls in tail position, one case for each kind of call, that must exhaust the stack.
pub(crate) fn plain_recursions(_features: Features) -> Vec<Generated> {
    Vec::new()
}
