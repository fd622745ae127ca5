//! The exports through which a case steers code that the rules have written, and reads what it did.

use wasm_encoder::Instruction::{GlobalGet, GlobalSet, I32Const, I64Const, LocalGet};
use wasm_encoder::ValType::{I32, I64};

use super::checksum::mix;
use super::coder::Coder;
use crate::module::Space;

/// How many slow things one run may do, such as a heap of garbage.
pub const ALLOWANCE: i32 = 16;

/// Exports a function that returns all checksums as one, under this name or a like one, which it gives.
pub fn digest(code: &mut Coder, name: &str) -> Option<String> {
    let function = code.helper(&[], &[I64], |code| {
        code.emit([I64Const(0)]);
        let checksums = code.controls.checksums.clone().into_iter();
        code.emit(checksums.flat_map(|checksum| [GlobalGet(checksum)].into_iter().chain(mix())))
    })?;
    Some(code.module.export_afresh(name.into(), Space::Function, function))
}

/// The same for a function that sets the budget to its argument.
pub fn refill(code: &mut Coder, name: &str) -> Option<String> {
    let function = code.helper(&[I32], &[], |code| {
        code.emit([LocalGet(0), GlobalSet(code.controls.budget)]);
        code.emit([I32Const(ALLOWANCE), GlobalSet(code.controls.allowance)])
    })?;
    Some(code.module.export_afresh(name.into(), Space::Function, function))
}
