//! Chains of tail calls that end by construction, and whose values all feed a checksum.
//!
//! A [`Style`](style::Style) narrows the choices for one case, `draw` makes a [`Plan`](plan::Plan) from
//! them, and the other modules write that plan as code.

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
use super::dice::Dice;
use crate::case::Features;

pub(super) fn generate(dice: &mut Dice, features: Features) -> Generated {
    let mut generated = draw::draw(dice, features).case(dice);
    if dice.chance(3) {
        let (_, plan) = dice.pick(&recursion::plans(features));
        plan.append_to(&mut generated, dice);
    } else if dice.chance(3) {
        recursion::among_tail_calls(dice, features).append_to(&mut generated, dice);
    }
    generated
}
