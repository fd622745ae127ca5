//! The pass that replaces a block, a loop, an `if` or a `try_table` with the code inside it.

use super::search::Search;
use super::splice::Splice;
use crate::case::module::{Indices, Instruction, Space, opened_block};

/// Deeper blocks wait until those around them are gone, which keeps the list of edits linear in size.
const DEEPEST: usize = 16;

pub(super) fn unwrap(search: &mut Search) {
    for takes_else in [false, true] {
        search.splice(|code| {
            let unwrap = |(opener, instruction): (usize, &Instruction)| {
                opened_block(instruction).filter(|_| code.typing.blocks(opener).nth(DEEPEST).is_none())?;
                let block = code.items(opener).next()?;
                let (first_end, end) = (code.end_of_arm(opener + 1), block.end - 1);
                let (condition, arm) = match (instruction, takes_else) {
                    (Instruction::If(_), true) if first_end < end => {
                        (Some(Instruction::Drop), first_end + 1..end)
                    }
                    (_, true) => return None,
                    (Instruction::If(_), false) => (Some(Instruction::Drop), opener + 1..first_end),
                    (_, false) => (None, opener + 1..end),
                };
                let mut inside: Vec<_> = condition.into_iter().chain(code.body.code[arm].to_vec()).collect();
                // A branch to the block itself now goes to the one around it.
                relabel(&mut inside, |label| label.saturating_sub(1));
                Some(Splice::new(code, block, inside))
            };
            code.instructions().filter_map(unwrap).collect()
        });
    }
}

/// Changes the labels that lead out of `code`, which are counted as from its outermost level.
fn relabel(code: &mut [Instruction], change: impl Fn(u32) -> u32) {
    let mut depth = 0;
    for instruction in code {
        instruction.renumber(Space::Label, |label| {
            label.checked_sub(depth).map_or(label, |outer| change(outer) + depth)
        });
        depth += u32::from(opened_block(instruction).is_some());
        depth -= u32::from(matches!(instruction, Instruction::End));
    }
}
