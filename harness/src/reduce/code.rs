//! Reads the structure of a function's flat code: its blocks, expressions and operands.

use std::ops::Range;

use wasm_encoder::{FuncType, ValType};

use crate::module::{Body, Callee, Instruction, Module, Typing, closes_block, ends_arm, opened_block};

/// A function of a case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place {
    /// The position of the command that holds the module.
    pub module: usize,
    pub function: u32,
}

/// One function's code. An *item* is an instruction, or a whole block from its opening to its `end`.
pub(super) struct Code<'a> {
    pub place: Place,
    pub module: &'a Module,
    pub signature: &'a FuncType,
    pub body: &'a Body,
    pub typing: &'a Typing,
    /// For an instruction that opens a block, the position of its `end`; for any other, its own.
    item_ends: Vec<usize>,
    /// For the last instruction of an item, where the code that computes the item's operands starts.
    expression_starts: Vec<Option<usize>>,
}

impl<'a> Code<'a> {
    pub fn new(place: Place, module: &'a Module, typing: &'a Typing) -> Option<Code<'a>> {
        let body = module.body(place.function)?;
        let mut item_ends: Vec<usize> = (0..body.code.len()).collect();
        let mut expression_starts: Vec<Option<usize>> = Vec::with_capacity(body.code.len());
        for (position, instruction) in body.code.iter().enumerate() {
            let item = match instruction {
                _ if closes_block(instruction) => {
                    typing.at(position).block.inspect(|opener| item_ends[*opener] = position)
                }
                _ if ends_arm(instruction) => None,
                _ => opened_block(instruction).is_none().then_some(position),
            };
            let start = item.filter(|item| typing.at(*item).reachable).and_then(|item| {
                let mut start = item;
                while typing.at(start).height > typing.at(item).kept {
                    start = expression_starts[start.checked_sub(1)?]?;
                }
                Some(start)
            });
            expression_starts.push(start);
        }
        let signature = module.signature(Callee::Direct(place.function))?;
        Some(Code { place, module, signature, body, typing, item_ends, expression_starts })
    }

    /// The instructions but for the final `end`, with their positions.
    pub fn instructions(&self) -> impl Iterator<Item = (usize, &'a Instruction)> + use<'a> {
        self.body.code[..self.body.code.len() - 1].iter().enumerate()
    }

    /// The calls that can be reached, with their positions.
    pub fn calls(&self) -> impl Iterator<Item = (usize, Callee)> {
        (self.instructions().filter(|(position, _)| self.typing.at(*position).reachable))
            .filter_map(|(position, instruction)| Some((position, Callee::of(instruction)?)))
    }

    /// The items from `start` to the `else` or `end` of their block.
    pub fn items(&self, mut start: usize) -> impl Iterator<Item = Range<usize>> {
        std::iter::from_fn(move || {
            if ends_arm(&self.body.code[start]) {
                return None;
            }
            let item = start..self.item_ends[start] + 1;
            start = item.end;
            Some(item)
        })
    }

    /// The position of the `else` or `end` that follows the items from `start` on.
    pub fn end_of_arm(&self, start: usize) -> usize {
        self.items(start).last().map_or(start, |item| item.end)
    }

    /// The shortest code that ends with the instruction at `last` and takes no operand from before it.
    pub fn expression(&self, last: usize) -> Option<Range<usize>> {
        Some(self.expression_starts[last]?..last + 1)
    }

    /// The expression that computes one of the operands at `position`, counted from the top, and no other.
    pub fn operand(&self, position: usize, depth: usize) -> Option<Range<usize>> {
        let point = self.typing.at(position);
        let operand = self.typing.operands(position).take(point.height - point.floor).nth(depth)?;
        self.expression(operand.producer)
            .filter(|range| self.results(range).is_some_and(|types| types.len() == 1))
    }

    /// The types that an expression pushes, unless it jumps away.
    pub fn results(&self, expression: &Range<usize>) -> Option<Vec<ValType>> {
        let after = self.typing.at(expression.end);
        after.reachable.then(|| self.types_above(expression.end, self.typing.at(expression.start).height))?
    }

    /// The types of the operands at `position` but for the lowest `height`, bottom first.
    pub fn types_above(&self, position: usize, height: usize) -> Option<Vec<ValType>> {
        let count = self.typing.at(position).height.checked_sub(height)?;
        let mut types: Vec<_> =
            self.typing.operands(position).take(count).map(|o| o.ty).collect::<Option<_>>()?;
        types.reverse();
        Some(types)
    }

    /// Whether the instruction at `position` can be reached, and the next one cannot.
    pub fn jumps(&self, position: usize) -> bool {
        let is_item = !ends_arm(&self.body.code[position]);
        is_item && self.typing.at(position).reachable && !self.typing.at(position + 1).reachable
    }
}
