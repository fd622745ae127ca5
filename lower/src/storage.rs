//! The globals that hold a tail call's operands, from the trampoline step until the thunk makes the call.
//!
//! Only one call is ever waiting, so all calls share them: the n-th `i64` of any call uses the same global.

use std::collections::HashMap;

use wasm_encoder::{Function, ValType};

use crate::additions::Additions;
use crate::code::default_value;
use crate::types::nullable;

/// The place of one operand.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    pub global: u32,
    ty: ValType,
}

#[derive(Default)]
pub(crate) struct Storage {
    globals: HashMap<(ValType, usize), u32>,
}

impl Storage {
    /// Distinct places for `operands`.
    pub fn slots(&mut self, operands: impl Iterator<Item = ValType>, additions: &mut Additions) -> Vec<Slot> {
        let mut used = HashMap::new();
        let slot = |ty| {
            let stored = nullable(ty);
            let ordinal = *used.entry(stored).and_modify(|ordinal| *ordinal += 1).or_insert(0);
            Slot {
                global: *self.globals.entry((stored, ordinal)).or_insert_with(|| additions.global(stored)),
                ty,
            }
        };
        operands.map(slot).collect()
    }
}

/// Pops the operands into their places.
pub(crate) fn store(code: &mut Function, slots: &[Slot]) {
    for slot in slots.iter().rev() {
        code.instructions().global_set(slot.global);
    }
}

/// Pushes the operands, and leaves no reference behind.
pub(crate) fn take(code: &mut Function, slots: &[Slot]) {
    for &Slot { global, ty } in slots {
        code.instructions().global_get(global);
        if ty.is_reference() {
            code.instruction(&default_value(ty)).instructions().global_set(global);
        }
        if !ty.is_defaultable() {
            code.instructions().ref_as_non_null();
        }
    }
}
