//! Lets a call stop just short of its trap, so that later commands find the state that the trap leaves.
//!
//! A trap ends the program, and nothing in Wasm can catch one. But no instruction traps halfway, so the
//! state at a trap is the state after the last write before it. The module is therefore made to count its
//! writes down, and when the count reaches zero, every function returns at once.

use wasm_encoder::Instruction::*;
use wasm_encoder::{BlockType, GlobalType, ValType};

use super::add_function;
use super::records::Tag;
use crate::module::{Callee, Entity, Instruction, Module, Placeholders, Space, closes_block, opened_block};

/// The count while no stop is due. It only falls, and so never reaches zero.
pub(super) const NO_STOP: i64 = -1;

/// Which values of a counter are reported while it rises towards an exhausted stack.
///
/// A record for each frame would be too slow. So only round values are written, and all within a window.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Watch {
    pub(super) global: u32,
    pub(super) window_start: u32,
}

impl Watch {
    const ROUND: u32 = 256;
    const WINDOW: u32 = 2 * Watch::ROUND;

    /// The watch that is exact if the counter ends near `value`, or before the next round one.
    pub fn around(self, value: u32) -> Watch {
        Watch { window_start: value.saturating_sub(Watch::ROUND / 2), ..self }
    }

    /// Whether the counter's next value would have been written too, had it been reached.
    pub fn is_exact_at(self, value: u32) -> bool {
        value.wrapping_sub(self.window_start) < Watch::WINDOW - 1
    }

    /// The code that calls `writer` if the counter has a new value to be written.
    pub(super) fn code(self, module: &mut Module, writer: u32) -> Vec<Instruction> {
        let (value, seen) = (GlobalGet(self.global), add_global(module, ValType::I32, I32Const(-1)));
        let constant = |n: u32| I32Const(n.cast_signed());
        [
            &[value.clone(), constant(Watch::ROUND - 1), I32And, I32Eqz][..],
            &[value.clone(), constant(self.window_start), I32Sub, constant(Watch::WINDOW), I32LtU, I32Or],
            &[value.clone(), GlobalGet(seen), I32Ne, I32And, If(BlockType::Empty)],
            &[
                Tag::Watched.argument(),
                value.clone(),
                I64ExtendI32U,
                Call(writer),
                End,
                value,
                GlobalSet(seen),
            ],
        ]
        .concat()
    }
}

/// Makes the first `functions` functions count their writes down, and run `on_write` after each.
/// Gives the global that holds the count.
pub(super) fn count_writes(module: &mut Module, functions: u32, on_write: Vec<Instruction>) -> u32 {
    let count = add_global(module, ValType::I64, I64Const(NO_STOP));
    let decrement = vec![GlobalGet(count), I64Const(1), I64Sub, GlobalSet(count)];
    let wrote = add_function(module, &[], Vec::new(), [decrement, on_write].concat());
    let mut placeholders = Placeholders::default();
    for function in 0..functions {
        let may_stop =
            |instruction: &Instruction| is_write(instruction) || Callee::of_plain_call(instruction).is_some();
        let Some(body) = module.body_mut(function).filter(|body| body.code.iter().any(may_stop)) else {
            continue;
        };
        let original = std::mem::take(&mut body.code);
        let results = module.signature(Callee::Direct(function)).map_or(Vec::new(), |ty| ty.results().into());
        // The inner block takes the place of the function's own label. A stop branches out of the outer one.
        let (mut code, mut depth) =
            (vec![Block(BlockType::Empty), Block(module.block_type(&[], &results))], 1);
        for instruction in original {
            depth += u32::from(opened_block(&instruction).is_some());
            depth -= u32::from(closes_block(&instruction));
            let (writes, stops) = (is_write(&instruction), may_stop(&instruction));
            code.push(instruction);
            code.extend(writes.then_some(Call(wrote)));
            code.extend([GlobalGet(count), I64Eqz, BrIf(depth)].into_iter().filter(|_| stops));
        }
        code.extend([Return, End]);
        for ty in results {
            code.extend(placeholders.value(module, ty).unwrap_or_else(|| vec![Unreachable]));
        }
        code.push(End);
        module.body_mut(function).expect("it had a body above").code = code;
    }
    count
}

fn add_global(module: &mut Module, val_type: ValType, value: Instruction) -> u32 {
    let ty = GlobalType { val_type, mutable: true, shared: false };
    module.globals.push(Entity::defined(ty, vec![value]));
    module.len(Space::Global) - 1
}

/// Whether the instruction changes what a later command could see.
#[rustfmt::skip]
fn is_write(instruction: &Instruction) -> bool {
    matches!(
        instruction,
        GlobalSet(_)
            | I32Store(_) | I32Store8(_) | I32Store16(_) | F32Store(_) | F64Store(_)
            | I64Store(_) | I64Store8(_) | I64Store16(_) | I64Store32(_) | V128Store(_)
            | V128Store8Lane { .. } | V128Store16Lane { .. } | V128Store32Lane { .. } | V128Store64Lane { .. }
            | MemoryGrow(_) | MemoryFill(_) | MemoryCopy { .. } | MemoryInit { .. } | DataDrop(_)
            | TableSet(_) | TableGrow(_) | TableFill(_) | TableCopy { .. } | TableInit { .. } | ElemDrop(_)
            | StructSet { .. } | ArraySet(_) | ArrayFill(_) | ArrayCopy { .. }
            | ArrayInitData { .. } | ArrayInitElem { .. }
    )
}
