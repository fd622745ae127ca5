//! Adds exports to a module that show its memories, globals and tables, private ones too.

use wasm_encoder::Instruction::*;
use wasm_encoder::{BlockType, MemArg, MemArgTarget, ValType};

use super::digest::{Digest, MIX};
use super::survey::Survey;
use crate::module::{Instruction, Module, Space};

/// So many numbers in globals are shown as they are. The other globals share a digest.
const SHOWN_GLOBALS: usize = 8;
/// The contents of so many objects and elements count in one digest.
const OBJECTS: i32 = 1 << 16;

/// The names of the new exports. None takes an argument or changes the program's state.
pub(super) fn add_observers(module: &mut Module, survey: &Survey, digest: &mut Digest) -> Vec<String> {
    let mut observers = Vec::new();
    let mutable =
        (0..).zip(&module.globals).filter(|(index, global)| global.ty.mutable && *index < digest.sum);
    let (mut shown, mut folded): (Vec<_>, Vec<_>) = mutable
        .map(|(index, global)| (index, global.ty.val_type))
        .partition(|(_, ty)| !ty.is_reference() && *ty != ValType::V128);
    folded.extend(shown.drain(shown.len().min(SHOWN_GLOBALS)..));
    for (index, ty) in shown {
        let name = module.exports_of(Space::Global).find(|(_, exported)| *exported == index);
        let name = format!("value of global {}", name.map_or(index.to_string(), |(name, _)| name.into()));
        observers.push((name, module.define(&[], &[ty], &[], vec![GlobalGet(index)])));
    }
    // An immutable global can hold a mutable object.
    let holders = (0..)
        .zip(&module.globals)
        .filter(|(_, global)| !global.ty.mutable && global.ty.val_type.is_reference());
    folded.extend(holders.map(|(index, global)| (index, global.ty.val_type)));
    if !folded.is_empty() {
        let mut code = digest.reset(OBJECTS);
        for (index, ty) in folded {
            code.push(GlobalGet(index));
            code.extend(digest.absorb(module, ty));
        }
        code.push(GlobalGet(digest.sum));
        observers.push(("digest of the globals".into(), module.define(&[], &[ValType::I64], &[], code)));
    }
    for memory in 0..module.len(Space::Memory) {
        observers.push((format!("digest of memory {memory}"), digest_of_memory(module, memory)));
    }
    for &table in &survey.written_tables {
        observers.push((format!("digest of table {table}"), of_table(module, table, digest)));
    }
    observers
        .into_iter()
        .map(|(name, function)| module.export_afresh(name, Space::Function, function))
        .collect()
}

/// Counts the `i64` in local 0 down to zero by `step`, and runs `lap` after each step.
fn count_down(step: i64, lap: Vec<Instruction>) -> Vec<Instruction> {
    let mut code = vec![Block(BlockType::Empty), Loop(BlockType::Empty), LocalGet(0), I64Eqz, BrIf(1)];
    code.extend([LocalGet(0), I64Const(step), I64Sub, LocalSet(0)]);
    code.extend(lap.into_iter().chain([Br(0), End, End]));
    code
}

/// The instructions that turn a size into an `i64`, and an `i64` into an address.
fn conversions(is_64: bool) -> [Instruction; 2] {
    if is_64 { [Nop, Nop] } else { [I64ExtendI32U, I32WrapI64] }
}

/// Adds a function that gives the digest.
pub(crate) fn digest_of_memory(module: &mut Module, memory: u32) -> u32 {
    const WORDS: u64 = 8;
    let [widen, narrow] = conversions(module.memories[memory as usize].ty.memory64);
    let mut lap = vec![LocalGet(1)];
    for word in 0..WORDS {
        let load = I64Load(MemArg {
            offset: 8 * word,
            align: 3,
            target: MemArgTarget::Memory(memory),
            ordering: None,
        });
        lap.extend([LocalGet(0), narrow.clone(), load].into_iter().chain(MIX));
    }
    lap.push(LocalSet(1));
    let start = vec![MemorySize(memory), widen, I64Const(16), I64Shl, LocalTee(0), LocalSet(1)];
    let code = [start, count_down(8 * WORDS as i64, lap), vec![LocalGet(1)]].concat();
    module.define(&[], &[ValType::I64], &[ValType::I64; 2], code)
}

fn of_table(module: &mut Module, table: u32, digest: &mut Digest) -> u32 {
    let ty = module.tables[table as usize].ty;
    let [widen, narrow] = conversions(ty.table64);
    let lap =
        [vec![LocalGet(0), narrow, TableGet(table)], digest.absorb(module, ty.element_type.into())].concat();
    let start = vec![TableSize(table), widen, LocalSet(0)];
    let code = [digest.reset(OBJECTS), start, count_down(1, lap), vec![GlobalGet(digest.sum)]].concat();
    module.define(&[], &[ValType::I64], &[ValType::I64], code)
}
