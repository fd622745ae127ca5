//! Code that pushes a call's arguments: the moves that an engine must make without overwriting a source.

use std::ops::Range;

use wasm_encoder::BlockType;

use super::plan::Arguments;
use super::writer::{BodyWriter, ChainWriter, Control};
use crate::case::Feature;
use crate::generate::choices::Choices;
use crate::generate::shape::Shape;
use crate::generate::ty::Ty;

/// An argument that is the same at every call of a function.
#[derive(Clone, Copy)]
pub(super) enum Fixed {
    /// The `i32` of 0 from which table indices are computed.
    Zero,
    /// The constant that this seed gives.
    Constant(u32),
}

impl ChainWriter<'_, '_> {
    /// Pushes values of these types, and gives the shapes that they have as arguments.
    pub fn arguments(&mut self, body: &mut BodyWriter, types: &[Ty], style: Arguments) -> Vec<Shape> {
        self.arguments_around(body, types, style, &[])
    }

    /// The same, but for the positions at which the argument is fixed.
    pub fn arguments_around(
        &mut self,
        body: &mut BodyWriter,
        types: &[Ty],
        style: Arguments,
        fixed: &[Option<Fixed>],
    ) -> Vec<Shape> {
        let mut sources = body.values.clone();
        match style {
            Arguments::Rotated if !sources.is_empty() => {
                let distance = self.choices.pick(&[1, sources.len() - 1, sources.len() / 2]);
                sources.rotate_left(distance);
            }
            Arguments::OneSwap if !sources.is_empty() => {
                let count = sources.len();
                sources.swap(self.choices.below(count), self.choices.below(count));
            }
            Arguments::Reversed => sources.reverse(),
            Arguments::Shuffled | Arguments::Repeated | Arguments::Mixed => {
                self.choices.shuffle(&mut sources)
            }
            _ => {}
        }
        let free = fixed.iter().rposition(Option::is_some).map_or(0, |last| last + 1)..types.len();
        let from_call = match style {
            Arguments::FromCall if !free.is_empty() => self.run_of_results(free),
            _ => 0..0,
        };

        let mut shapes = Vec::new();
        let mut passed = Vec::new();
        for (position, ty) in types.iter().copied().enumerate() {
            if let Some(Some(fixed)) = fixed.get(position) {
                match (fixed, body.index_param) {
                    (Fixed::Zero, Some(local)) => _ = body.code().local_get(local),
                    (Fixed::Zero, None) => _ = body.code().i32_const(0),
                    (Fixed::Constant(seed), _) => {
                        let choices = &mut Choices::seeded((*seed).into(), position as u64);
                        ty.write_constant(choices, &mut body.code());
                    }
                }
                continue;
            }
            if from_call.contains(&position) {
                if position == from_call.start {
                    self.results_of_call(body, &types[from_call.clone()]);
                    shapes.push(Shape::ArgumentsFromCall);
                }
                continue;
            }
            let style = match style {
                Arguments::Mixed if self.choices.chance(35) => {
                    self.indirect_argument(body, ty);
                    continue;
                }
                Arguments::Mixed => self.choices.pick(&[
                    Arguments::Shuffled,
                    Arguments::Shuffled,
                    Arguments::Repeated,
                    Arguments::Constant,
                    Arguments::Computed,
                ]),
                style => style,
            };
            match (style, sources.iter().position(|(_, source)| source.fits(ty))) {
                (Arguments::Constant, _) => {
                    self.constant(body, ty);
                    shapes.push(Shape::ConstantArguments);
                }
                (Arguments::Computed, _) | (_, None) => {
                    self.computed(body, ty);
                    shapes.push(Shape::ComputedArguments);
                }
                (_, Some(found)) => {
                    let (local, _) = sources[found];
                    if style != Arguments::Repeated || self.choices.chance(20) {
                        sources.remove(found);
                    }
                    body.code().local_get(local);
                    shapes.extend(passed.contains(&local).then_some(Shape::RepeatedArguments));
                    shapes.extend((passed.last() > Some(&local)).then_some(Shape::PermutedArguments));
                    passed.push(local);
                }
            }
        }
        shapes
    }

    fn run_of_results(&mut self, within: Range<usize>) -> Range<usize> {
        let longest = if self.plan.features.has(Feature::MultiValue) { within.len() } else { 1 };
        let length = if self.choices.chance(50) { longest } else { self.choices.between(1..=longest) };
        let start = self.choices.between(within.start..=within.end - length);
        start..start + length
    }

    fn results_of_call(&mut self, body: &mut BodyWriter, types: &[Ty]) {
        let mut producer = self.function(body.home, &[Ty::I64], types, |writer, body| {
            body.sum = Some(0);
            types.iter().for_each(|ty| writer.computed(body, *ty));
        });
        // An engine that keeps a chain's arguments in one place then has two chains under way.
        if self.choices.chance(40) {
            producer = self.function(body.home, &[Ty::I64], types, |writer, body| {
                body.code().local_get(0).return_call(producer);
                body.extra_cost += writer.costs[&producer];
            });
        }
        self.push_sum(body);
        self.call_helper(body, producer);
    }

    /// An argument that a one-pass compiler holds in some other form than a register or a constant.
    fn indirect_argument(&mut self, body: &mut BodyWriter, ty: Ty) {
        let same: Vec<u32> = body.values.iter().filter(|value| value.1 == ty).map(|value| value.0).collect();
        match self.choices.below(5) {
            // Earlier arguments that read this local must keep its old value.
            0 if !same.is_empty() => {
                self.computed(body, ty);
                body.code().local_tee(self.choices.pick(&same));
            }
            1 if ty.heap().is_none() => {
                let choices = &mut *self.choices;
                let mutable = choices.chance(50);
                let global = self
                    .program
                    .global(body.home, ty.encoded(), mutable, |code| ty.write_constant(choices, code));
                body.code().global_get(global);
            }
            2 if ty == Ty::I32 => {
                self.computed(body, Ty::I64);
                body.code().i64_const(0).i64_lt_s();
            }
            3 if ty.heap().is_none() => {
                self.computed(body, ty);
                self.constant(body, ty);
                self.computed(body, Ty::I32);
                body.code().i32_const(1).i32_and().select();
            }
            _ => {
                let one = self.control(Control::One);
                body.code().global_get(one).if_(BlockType::Result(ty.encoded()));
                self.computed(body, ty);
                body.code().else_();
                self.constant(body, ty);
                body.code().end();
            }
        }
    }
}
