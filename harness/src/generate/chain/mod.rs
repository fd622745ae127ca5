//! Chains of tail calls that end by construction, and whose values all feed a checksum.
//!
//! A [`Style`](style::Style) narrows the choices for one case, `draw` makes a
//! [`ChainPlan`](plan::ChainPlan) from them, and the other modules write that plan as code.

mod arguments;
mod draw;
mod ending;
mod exports;
mod hop;
mod path;
pub(super) mod plan;
pub(super) mod recursion;
mod ring;
mod route;
mod script;
mod style;
#[cfg(test)]
mod tests;
mod values;
mod work;
mod writer;

use super::Generated;
use super::choices::Choices;
use crate::case::Features;

pub(super) fn generate(choices: &mut Choices, features: Features) -> Generated {
    let mut generated = draw::draw(choices, features).case(choices);
    if choices.chance(3) {
        let (_, plan) = choices.pick(&recursion::plans(features));
        plan.append_to(&mut generated, choices);
    } else if choices.chance(3) {
        recursion::among_tail_calls(choices, features).append_to(&mut generated, choices);
    }
    generated
}
