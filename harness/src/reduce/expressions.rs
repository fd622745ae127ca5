//! Passes that remove or replace statements, expressions and single instructions.

use std::collections::HashMap;
use std::ops::Range;

use super::code::Code;
use super::search::Search;
use super::splice::{Splice, convert, is_filler};
use crate::case::Value;
use crate::module::{Callee, Instruction, closes_block, default_value, ends_arm, opened_block};

/// How many operands from before it a statement may use, as a step of a running sum does.
const MOST_BORROWED: usize = 2;

/// Removes dead code, and the operands that a jump throws away.
pub(super) fn drop_leftovers(search: &mut Search) {
    search.splice(|code| {
        let mut splices = Vec::new();
        for (position, instruction) in code.instructions().filter(|(position, _)| code.jumps(*position)) {
            let inputs = match Callee::of(instruction) {
                Some(callee) => {
                    let params =
                        code.module.signature(callee).map_or(0, |signature| signature.params().len());
                    params + usize::from(!matches!(callee, Callee::Direct(_)))
                }
                None if matches!(instruction, Instruction::Return) => code.signature.results().len(),
                None => 0,
            };
            let point = code.typing.at(position);
            let beneath =
                (inputs..point.height - point.floor).filter_map(|depth| code.operand(position, depth));
            let dead = Some(position + 1..code.end_of_arm(position)).filter(|dead| !dead.is_empty());
            splices.extend(beneath.chain(dead).map(|range| Splice::removal(code, range)));
        }
        splices
    });
}

/// Removes single items of dead code where the finding needs others, and values together with their `drop`.
pub(super) fn drop_dead_items(search: &mut Search) {
    search.splice_instructions(|code, position, instruction| {
        let removal = Splice::removal(code, code.items(position).next()?);
        let hides_code = code.jumps(position) && code.items(position + 1).next().is_some();
        match instruction {
            _ if hides_code || !code.typing.at(position).reachable => Some(removal),
            Instruction::Drop => Some(removal.and_remove(code.operand(position, 0)?)),
            _ => None,
        }
    });
}

/// Removes runs of items that leave the types of the operands as they found them.
pub(super) fn drop_statements(search: &mut Search) {
    search.splice_nested(|code| {
        statements(code).into_iter().map(|range| Splice::removal(code, range)).collect()
    });
}

fn statements(code: &Code) -> Vec<Range<usize>> {
    let untouched =
        |position| code.typing.operands(position).nth(MOST_BORROWED).map(|operand| operand.producer);
    let mut statements = Vec::new();
    // For each open block, the last position with each stack type.
    let mut blocks = vec![HashMap::new()];
    for (position, instruction) in code.body.code.iter().enumerate() {
        let point = code.typing.at(position);
        if let Some(block) = blocks.last_mut().filter(|_| point.reachable)
            && let Some(start) = block.insert(point.stack_type, position)
            && untouched(start) == untouched(position)
        {
            statements.push(start..position);
        }
        if ends_arm(instruction) {
            blocks.pop();
        }
        if ends_arm(instruction) && !closes_block(instruction) || opened_block(instruction).is_some() {
            blocks.push(HashMap::new());
        }
    }
    statements
}

/// Replaces expressions with zeros, and where that hides the finding, with ones.
pub(super) fn replace_with_constants(search: &mut Search) {
    for number in [0, 1] {
        search.splice_nested(|code| {
            let replace = |(last, _)| {
                let range = code.expression(last)?;
                let values = match code.results(&range)?[..] {
                    [ty] if !ty.is_reference() => {
                        vec![Value::of_constant(&default_value(ty)?)?.with_number(number).constant()?]
                    }
                    [_, ..] if number == 0 => convert(code.module, &[], &code.results(&range)?)?,
                    _ => return None,
                };
                let is_simpler =
                    values.len() < range.len() || !code.body.code[range.clone()].iter().all(is_filler);
                is_simpler.then(|| Splice::new(code, range, values))
            };
            code.instructions().filter_map(replace).collect()
        });
    }
}

/// Replaces an expression with one of the same type from inside it.
pub(super) fn hoist(search: &mut Search) {
    search.splice(|code| {
        let typed = |last| code.expression(last).and_then(|range| Some((code.results(&range)?, range)));
        let mut splices = Vec::new();
        for (types, outer) in code.instructions().filter_map(|(last, _)| typed(last)) {
            let mut end = outer.end - 1;
            while end > outer.start && !types.is_empty() {
                match typed(end - 1).filter(|(inner_types, _)| *inner_types == types) {
                    Some((_, inner)) => {
                        let splice = Splice::removal(code, inner.end..outer.end);
                        // With nothing before it, this is what dropping a statement has tried.
                        splices.extend(
                            (inner.start > outer.start).then(|| splice.and_remove(outer.start..inner.start)),
                        );
                        end = inner.start;
                    }
                    None => end -= 1,
                }
            }
        }
        splices
    });
}

/// Replaces an instruction with filler, and keeps the code that computes its operands.
pub(super) fn drop_instructions(search: &mut Search) {
    search.splice_instructions(|code, position, instruction| {
        let point = code.typing.at(position);
        let item = code.items(position).next().filter(|_| point.reachable)?;
        if !code.jumps(position) {
            let (have, want) =
                (code.types_above(position, point.kept)?, code.types_above(item.end, point.kept)?);
            let filler =
                convert(code.module, &have, &want).filter(|_| !is_filler(instruction) && !have.is_empty())?;
            return Some(Splice::new(code, item, filler));
        }
        let block = match point.block {
            Some(opener) => &code.module.block_signature(opened_block(&code.body.code[opener])?)?,
            None => code.signature,
        };
        let filler = convert(code.module, &code.types_above(position, point.floor)?, block.results())?;
        (filler.is_empty() || !is_filler(instruction))
            .then(|| Splice::new(code, position..code.end_of_arm(position), filler))
    });
}

/// Turns numbers into 0 or 1, never into something between, which could tune a count to an engine's limit.
pub(super) fn simplify_constants(search: &mut Search) {
    for number in [0, 1] {
        search.splice_instructions(|code, position, instruction| {
            Some(Splice::at(code, position, vec![simpler_constant(instruction, number)?]))
        });
    }
}

/// The constant `number`, if the instruction is a constant of another value than that and 0.
pub(super) fn simpler_constant(instruction: &Instruction, number: u8) -> Option<Instruction> {
    let old = Value::of_constant(instruction)?;
    old.with_number(number).constant().filter(|_| old != old.with_number(0) && old != old.with_number(number))
}
