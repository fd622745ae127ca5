//! Passes on blocks, loops, `if`, `try_table` and legacy `try`.

use std::ops::Range;

use super::draft::Draft;
use super::search::Search;
use super::splice::{Splice, convert, is_filler};
use crate::module::{
    Indices, Instruction, Module, Space, closes_block, is_valid, opened_block, opened_block_mut,
};

/// Deeper blocks wait until those around them are gone, which keeps the list of edits linear in size.
const DEEPEST: usize = 16;

/// Drops empty `else` arms, and the clauses of a `try_table` or a `try`.
pub(super) fn drop_clauses(search: &mut Search) {
    search.splice(|code| {
        let mut splices = Vec::new();
        for (position, instruction) in code.instructions() {
            let mut replace = |with| splices.push(Splice::at(code, position, with));
            match instruction {
                Instruction::Else if code.items(position + 1).next().is_none() => replace(Vec::new()),
                Instruction::TryTable(ty, clauses) => {
                    for dropped in 0..clauses.len() {
                        let others = [&clauses[..dropped], &clauses[dropped + 1..]].concat();
                        replace(vec![Instruction::TryTable(*ty, others.into())]);
                    }
                }
                Instruction::Delegate(_) => replace(vec![Instruction::End]),
                Instruction::Catch(_) | Instruction::CatchAll => {
                    splices.push(Splice::new(code, position..code.end_of_arm(position + 1), Vec::new()));
                }
                _ => {}
            }
        }
        splices
    });
}

/// Moves a `drop` that follows a block into its arms, which takes a result off its type.
pub(super) fn sink_drops(search: &mut Search) {
    let list = |draft: &Draft| {
        let mut blocks = Vec::new();
        for code in draft.codes() {
            for (opener, _) in code.instructions().filter(|(_, first)| opened_block(first).is_some()) {
                let next = code.items(opener).nth(1).map(|next| &code.body.code[next.start]);
                blocks.extend(matches!(next, Some(Instruction::Drop)).then_some((code.place, opener)));
            }
        }
        blocks
    };
    search.one_by_one(list, |draft, &(place, opener)| {
        let code = draft.code(place)?;
        let signature = code.module.block_signature(opened_block(&code.body.code[opener])?)?;
        let (first_end, end) = (code.end_of_arm(opener + 1), code.items(opener).next()?.end - 1);
        let mut ends = vec![end, first_end];
        ends.dedup();
        ends.retain(|end| code.typing.at(*end).reachable);

        let module = draft.edit(place.module);
        let shorter = module.block_type(signature.params(), signature.results().split_last()?.1);
        let code = &mut module.body_mut(place.function)?.code;
        *opened_block_mut(&mut code[opener])? = shorter;
        code.remove(end + 1);
        ends.into_iter().for_each(|end| code.insert(end, Instruction::Drop));
        Some(())
    });
}

/// Replaces a block with the code inside it, and an `if` with one of its arms.
pub(super) fn unwrap(search: &mut Search) {
    for takes_else in [false, true] {
        search.splice_instructions(|code, opener, instruction| {
            opened_block(instruction).filter(|_| code.typing.blocks(opener).nth(DEEPEST).is_none())?;
            let block = code.items(opener).next()?;
            let (first_end, end) = (code.end_of_arm(opener + 1), block.end - 1);
            let (condition, arm) = match (instruction, takes_else) {
                (Instruction::If(_), true) if first_end < end => {
                    (Some(Instruction::Drop), first_end + 1..end)
                }
                (_, true) => return None,
                (Instruction::If(_), false) => (Some(Instruction::Drop), opener + 1..first_end),
                (_, false) => (None, opener + 1..first_end),
            };
            let mut inside: Vec<_> = condition.into_iter().chain(code.body.code[arm].to_vec()).collect();
            // A branch to the block itself now goes to the one around it.
            relabel(&mut inside, |label| label.saturating_sub(1));
            Some(Splice::new(code, block, inside))
        });
    }
}

/// Ends a loop with the plainest back edge: a `br_if` on the last local that it sets.
pub(super) fn simplify_back_edges(search: &mut Search) {
    search.splice_instructions(|code, opener, instruction| {
        let Instruction::Loop(ty) = instruction else { return None };
        let counts = |item: Range<usize>| match code.body.code[item.start] {
            Instruction::LocalSet(local) => Some((item.end, local)),
            _ => None,
        };
        let ((start, counter), end) =
            (code.items(opener + 1).filter_map(counts).last()?, code.end_of_arm(opener + 1));
        let (signature, edge) =
            (code.module.block_signature(*ty)?, [Instruction::LocalGet(counter), Instruction::BrIf(0)]);
        let before = convert(code.module, &[], signature.params())?;
        let after = convert(code.module, signature.params(), signature.results())?;
        let is_plain = code.body.code[start..end]
            .iter()
            .all(|old| is_filler(old) || matches!(old, Instruction::LocalGet(_) | Instruction::BrIf(_)));
        (!is_plain).then(|| Splice::new(code, start..end, [before, edge.into(), after].concat()))
    });
}

/// Changes the labels that lead out of `code`, which are counted as from its outermost level.
fn relabel(code: &mut [Instruction], change: impl Fn(u32) -> u32) {
    let mut depth = 0_u32;
    for instruction in code {
        depth = depth.saturating_sub(closes_block(instruction).into());
        instruction.renumber(Space::Label, |label| {
            label.checked_sub(depth).map_or(label, |outer| change(outer) + depth)
        });
        depth += u32::from(opened_block(instruction).is_some());
    }
}

/// Turns legacy exceptions into those of Wasm 3.0, which more engines run and which print in fewer lines.
pub(super) fn translate_legacy(search: &mut Search) {
    let list = |draft: &Draft| {
        let can_translate = |(position, module): &(usize, &Module)| {
            module.instructions().any(|instruction| matches!(instruction, Instruction::Try(_)))
                && draft.case.commands[*position].step.wasm().is_some_and(is_valid)
        };
        draft.modules().filter(can_translate).map(|(position, _)| position).collect()
    };
    search.in_chunks(list, |draft, positions: &[usize]| {
        positions.iter().for_each(|position| draft.edit(*position).translate_legacy_exceptions());
        Some(())
    });
}
