//! Traps. They come only once the budget is spent, so that they cut no chain short. Until then a guard keeps them off.

use wasm_encoder::Instruction::*;
use wasm_encoder::ValType::{self, F64, I32, I64};
use wasm_encoder::{FuncType, HeapType, RefType};

use crate::case::Feature::{FunctionReferences, Gc, ReferenceTypes};
use crate::generate::flow::checksum::{absorb, element_get, field_get};
use crate::generate::flow::coder::Production::{Exit, Statement};
use crate::generate::flow::coder::{Coder, Rule, Written, require};
use crate::generate::flow::functions::FrameUse::{Plain, Tail};
use crate::generate::flow::functions::{any_params, leaf};
use crate::generate::flow::objects::{any_array, any_field};
use crate::generate::flow::palette::Allocation;
use crate::generate::flow::storage;
use crate::generate::flow::types::{non_null, nullable};
use crate::module::{Callee, Instruction, Space, unpacked};

pub const RULES: &[Rule] = &[
    Rule::new(4, Statement(|code| at_the_end(code, |code| code.emit([Unreachable])))).rare(),
    Rule::new(8, Statement(|code| at_the_end(code, bad_operand))).rare(),
    Rule::new(8, Statement(|code| at_the_end(code, bad_operand))).rare().needs(&[Gc]),
    Rule::new(8, Statement(|code| at_the_end(code, bad_slot))).rare(),
    Rule::new(8, Statement(|code| at_the_end(code, null_callee))).rare().needs(&[FunctionReferences]),
    Rule::new(3, Statement(never_reached)),
    Rule::new(2, Statement(call_never_made)),
    Rule::new(3, Exit(|code| call_never_made(code).and_then(|()| code.exit()))),
];

/// Code that traps on what the locals hold, and the type that it would give.
type Hazard = (Vec<Instruction>, ValType);

const HAZARDS: [fn(&mut Coder) -> Option<Hazard>; 7] = [
    divide_by_zero,
    convert_too_large,
    load_out_of_bounds,
    slot_out_of_bounds,
    field_of_null,
    element_out_of_bounds,
    failed_cast,
];

/// A run that measures headroom must get as far as its recursion, so it does not trap.
fn at_the_end(code: &mut Coder, trap: fn(&mut Coder) -> Written) -> Written {
    code.emit([GlobalGet(code.controls.budget), I32Eqz]);
    code.emit([GlobalGet(code.controls.allowance), I32Const(0), I32GeS, I32And]);
    code.open(If, &[], &[])?;
    trap(code)?;
    code.end()
}

fn any_hazard(code: &mut Coder) -> Option<Hazard> {
    (0..3).find_map(|_| {
        let hazard = code.choices.pick(&HAZARDS);
        code.attempt(hazard)
    })
}

/// It must trap even if nothing uses its result.
fn bad_operand(code: &mut Coder) -> Written {
    let (instructions, ty) = any_hazard(code)?;
    code.emit(instructions);
    if code.choices.chance(50) { code.emit([Drop]) } else { absorb(code, ty) }
}

/// Its operands are the same in each turn of the loop, but it must not be moved out of that, or ahead of its guard.
fn never_reached(code: &mut Coder) -> Written {
    let (instructions, ty) = any_hazard(code)?;
    let guarded = |code: &mut Coder| {
        open_dead_arm(code)?;
        code.emit(instructions.clone());
        absorb(code, ty)?;
        code.end()?;
        code.statements()
    };
    if code.scope.allowed.turns <= 3 { code.repeat(2, guarded) } else { guarded(code) }
}

/// An engine has no feedback for such a call, and an optimizer may know of no callee.
fn call_never_made(code: &mut Coder) -> Written {
    open_dead_arm(code)?;
    if code.has(FunctionReferences) && code.choices.chance(30) { null_callee(code) } else { bad_slot(code) }?;
    code.end()
}

/// Opens an `if` that is never entered, though no compiler can know that.
fn open_dead_arm(code: &mut Coder) -> Written {
    code.certainty();
    code.emit([I32Eqz]);
    code.open(If, &[], &[])
}

/// Gives the instruction that pushes the operand again, after a detour.
fn kept(code: &mut Coder, ty: ValType) -> Option<Instruction> {
    code.carry(ty).map(|()| LocalGet(code.stash(ty)))
}

/// The same for zero or null, which no compiler can know to be that.
fn unknown_default(code: &mut Coder, ty: ValType) -> Option<Instruction> {
    let global = storage::new_global(code, ty)?;
    code.emit([GlobalGet(global)]);
    kept(code, ty)
}

fn divide_by_zero(code: &mut Coder) -> Option<Hazard> {
    let (ty, divide) = code.choices.pick(&[(I32, I32DivU), (I32, I32RemS), (I64, I64DivS), (I64, I64RemU)]);
    code.value(ty)?;
    Some((vec![kept(code, ty)?, unknown_default(code, ty)?, divide], ty))
}

fn convert_too_large(code: &mut Coder) -> Option<Hazard> {
    let (ty, convert) = code.choices.pick(&[
        (I32, I32TruncF64S),
        (I32, I32TruncF64U),
        (I64, I64TruncF64S),
        (I64, I64TruncF64U),
    ]);
    Some((vec![unknown_default(code, F64)?, F64Const(1e30.into()), F64Add, convert], ty))
}

fn load_out_of_bounds(code: &mut Coder) -> Option<Hazard> {
    let (memory, (loads, _)) = (storage::memory(code)?, storage::accesses(I32)?);
    let address = unknown_default(code, code.module.address_type(Space::Memory, memory))?;
    let offset = code.choices.pick(&[3 << 16, 1 << 31, u32::MAX.into()]);
    Some((vec![address, storage::access(code, memory, loads, offset)], I32))
}

fn slot_out_of_bounds(code: &mut Coder) -> Option<Hazard> {
    require(code.has(ReferenceTypes))?;
    let table = storage::new_table(code, RefType::FUNCREF, 0)?;
    let slot = unknown_default(code, code.module.address_type(Space::Table, table))?;
    Some((vec![slot, TableGet(table), RefIsNull], I32))
}

fn field_of_null(code: &mut Coder) -> Option<Hazard> {
    require(code.has(Gc))?;
    let (ty, index, field) = any_field(code, |_, _| true)?;
    let object = unknown_default(code, nullable(HeapType::Concrete(ty)))?;
    Some((vec![object, field_get(code, ty, index, field)], unpacked(field.element_type)))
}

fn element_out_of_bounds(code: &mut Coder) -> Option<Hazard> {
    require(code.has(Gc) && code.dialect.allocation == Allocation::Allowed)?;
    let (ty, element) = any_array(code, |_, _| true)?;
    code.value(non_null(HeapType::Concrete(ty)))?;
    let array = kept(code, non_null(HeapType::Concrete(ty)))?;
    let index = code.choices.pick(&[vec![array.clone(), ArrayLen], vec![I32Const(-1)]]);
    Some((
        [vec![array], index, vec![element_get(code, ty, element)]].concat(),
        unpacked(element.element_type),
    ))
}

fn failed_cast(code: &mut Coder) -> Option<Hazard> {
    require(code.has(Gc))?;
    Some((vec![unknown_default(code, nullable(HeapType::ANY))?, RefCastNonNull(HeapType::I31), I31GetU], I32))
}

/// Pushes the arguments of a call that may be a tail call, and gives its type.
fn arguments(code: &mut Coder) -> Option<u32> {
    let params = any_params(code);
    code.values(&params)?;
    Some(code.module.intern(FuncType::new(params, code.scope.results.clone())))
}

fn failing_call(code: &mut Coder, callee: Callee) -> Written {
    let frame = code.choices.weighted(&[(3, Tail), (1, Plain)]);
    code.emit([frame.call(callee), Unreachable])
}

/// The slot holds a function of another type, or is empty, or lies beyond the table.
fn bad_slot(code: &mut Coder) -> Written {
    let (ty, table) = (arguments(code)?, storage::callees(code, RefType::FUNCREF)?);
    let signature = code.module.function_type(ty)?.clone();
    let other = code.module.intern(FuncType::new([signature.params(), &[I32]].concat(), []));
    let function = leaf(code, other)?;
    let slot = storage::append(&mut code.module, table, &[function]);
    code.module.tables[table as usize].ty.minimum += 1;
    let slot = code.choices.pick(&[slot, slot + 1, 1 << 30]);
    code.emit([storage::address(&code.module, Space::Table, table, slot)]);
    failing_call(code, Callee::Indirect { ty, table })
}

fn null_callee(code: &mut Coder) -> Written {
    let ty = arguments(code)?;
    code.emit([RefNull(HeapType::Concrete(ty))]);
    failing_call(code, Callee::Reference(ty))
}
