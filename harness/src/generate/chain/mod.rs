//! Chains of tail calls that end by construction, and whose values all feed a checksum.
//!
//! A [`Style`](style::Style) narrows the choices for one case, `draw` makes a
//! [`ChainPlan`](plan::ChainPlan) from them, and the other modules write that plan as code.
//! A fuzzer changes plans: `edit` makes one change, and `repair` restores the rules.

mod arguments;
mod draw;
pub(super) mod edit;
mod ending;
mod exports;
mod handlers;
mod hop;
pub(super) mod moves;
mod path;
pub(super) mod plan;
pub(super) mod recursion;
mod repair;
mod ring;
mod route;
mod script;
mod style;
#[cfg(test)]
mod tests;
mod theme;
mod values;
mod work;
mod writer;

use serde::{Deserialize, Serialize};

use self::plan::ChainPlan;
use super::choices::Choices;
use super::generated::Generated;
use crate::case::Features;

/// All that decides a case of the `chain` generator.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct DrawnChain {
    pub plan: ChainPlan,
    /// The seed of a plain recursion that follows the chain, and the features that it may use.
    pub recursion: Option<(u32, Features)>,
}

impl DrawnChain {
    pub fn draw(choices: &mut Choices, features: Features) -> DrawnChain {
        let plan = draw::draw(choices, features);
        DrawnChain { plan, recursion: choices.chance(6).then(|| (choices.seed(), features)) }
    }

    pub fn case(&self) -> Generated {
        let mut generated = self.plan.case(&mut Choices::seeded(0, 0));
        if let Some((seed, features)) = self.recursion {
            let (choices, features) =
                (&mut Choices::seeded(seed.into(), 0), super::features::coherent(features));
            let plan = match choices.chance(50) {
                true => choices.pick(&recursion::plans(features)).1,
                false => recursion::among_tail_calls(choices, features),
            };
            plan.append_to(&mut generated, choices);
        }
        generated
    }
}
