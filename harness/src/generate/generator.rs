//! The generators by name, and the fixed cases.

use super::chain::plan::ChainPlan;
use super::choices::Choices;
use super::features::coherent;
use super::generated::Generated;
use super::{chain, depth, flow, invalid, matrix, smith};
use crate::case::Features;

/// A way to turn bytes into a case.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::Display, strum::EnumIter, clap::ValueEnum,
)]
#[strum(serialize_all = "kebab-case")]
pub(crate) enum Generator {
    /// Free-form programs, grown from small typed rules that nest in any way
    Flow,
    /// Terminating chains of tail calls whose every value feeds a checksum
    Chain,
    /// Tail calls that rearrange dozens of values of mixed sizes, and do little else
    Moves,
    /// wasm-smith modules, with calls turned into tail calls
    Smith,
    /// Modules one edit away from valid
    Invalid,
    /// Every combination of a bounded set of signature pairs and call kinds, in a fixed order
    Matrix,
    /// wasm-smith as it comes, for comparison
    StockSmith,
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

    pub(super) fn draw(self, choices: &mut Choices, features: Features) -> Generated {
        match self {
            Generator::Matrix => matrix::generate(choices.bits(), features),
            Generator::Flow => flow::any_program(choices, features),
            Generator::Chain => chain::DrawnChain::draw(choices, features).case(),
            Generator::Moves => chain::moves::plan(choices, features).case(&mut Choices::seeded(0, 0)),
            Generator::Smith => smith::with_tail_calls(choices, features),
            Generator::Invalid => invalid::generate(choices, features),
            Generator::StockSmith => smith::stock(choices, features),
        }
    }
}

/// A `flow` program that is quick and allocates nothing, so that it can run long enough to show any leak.
pub(crate) fn lean_program(seed: u64, index: u64, features: Features) -> Generated {
    flow::lean_program(&mut Choices::seeded(seed, index), coherent(features))
}

/// A `flow` program that does so much work in one call that an engine must interrupt it.
pub(crate) fn long_program(seed: u64, index: u64, features: Features) -> Generated {
    flow::long_program(&mut Choices::seeded(seed, index), coherent(features))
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
