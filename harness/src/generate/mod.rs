//! Generators: bytes in, a case out. They know features, and no engine.

mod chain;
mod choices;
mod depth;
mod fuzz_input;
mod invalid;
mod link;
mod matrix;
mod program;
mod shape;
mod smith;
#[cfg(test)]
mod tests;
mod ty;

use chain::plan::ChainPlan;
pub(crate) use choices::Choices;
pub(crate) use fuzz_input::FuzzInput;
pub(crate) use shape::{CallKind, Shape};

use crate::case::{Case, Feature, Features, Id};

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

impl Generator {
    /// The case that `bytes` stand for. Any bytes will do, and the same bytes give the same case.
    pub fn case_from_bytes(self, bytes: &[u8], features: Features) -> Generated {
        self.draw(&mut Choices::from_bytes(bytes), coherent(features))
    }

    /// Case number `index` of the campaign with this seed.
    pub fn case(self, seed: u64, index: u64, features: Features) -> Generated {
        match self {
            Generator::Matrix => matrix::generate(index, coherent(features)),
            _ => self.draw(&mut Choices::seeded(seed, index), coherent(features)),
        }
    }

    /// How many different cases there are, if they are few enough to run them all.
    pub fn len(self, features: Features) -> Option<u64> {
        (self == Generator::Matrix).then(|| matrix::len(coherent(features)))
    }

    fn draw(self, choices: &mut Choices, features: Features) -> Generated {
        match self {
            Generator::Matrix => matrix::generate(choices.bits(), features),
            Generator::Chain => chain::Chain::draw(choices, features).case(),
            Generator::Smith => smith::with_tail_calls(choices, features),
            Generator::Invalid => invalid::generate(choices, features),
            Generator::StockSmith => smith::stock(choices, features),
        }
    }
}

/// One small chain with a probe for each shape of tail call that `depth` measures.
pub(crate) fn depth_chains(features: Features) -> Vec<Generated> {
    named_cases(depth::plans(coherent(features)))
}

/// Plain calls in tail position, one case for each kind of call, that must exhaust the stack.
pub(crate) fn plain_recursions(features: Features) -> Vec<Generated> {
    named_cases(chain::recursion::plans(coherent(features)))
}

fn named_cases(plans: Vec<(String, ChainPlan)>) -> Vec<Generated> {
    let case = |(description, plan): (String, ChainPlan)| Generated {
        description,
        ..plan.case(&mut Choices::seeded(0, 0))
    };
    plans.into_iter().map(case).collect()
}

/// Takes out each feature that builds on a missing one.
fn coherent(features: Features) -> Features {
    const BUILDS_ON: [(Feature, Feature); 6] = [
        (Feature::ReferenceTypes, Feature::BulkMemory),
        (Feature::FunctionReferences, Feature::ReferenceTypes),
        (Feature::Gc, Feature::FunctionReferences),
        (Feature::Exceptions, Feature::ReferenceTypes),
        (Feature::HostCallbacks, Feature::ReferenceTypes),
        (Feature::RelaxedSimd, Feature::Simd),
    ];
    let check = |kept: Features, (feature, base)| if kept.has(base) { kept } else { kept.without(feature) };
    BUILDS_ON.into_iter().fold(features, check)
}
