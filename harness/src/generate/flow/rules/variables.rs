//! Locals, globals and tables: places that are set, set again, and read.

use wasm_encoder::Instruction::*;
use wasm_encoder::ValType::{self, I32};

use crate::case::Feature::{Gc, ReferenceTypes};
use crate::generate::flow::checksum::{absorb, absorb_variables};
use crate::generate::flow::coder::Production::{Carry, Statement, Value};
use crate::generate::flow::coder::{Coder, Rule, Written, require};
use crate::generate::flow::functions::open_if_allowed;
use crate::generate::flow::storage::{self, SLOTS};
use crate::generate::flow::types;
use crate::module::{Module, Placeholders, Space};

pub const RULES: &[Rule] = &[
    Rule::new(9, Value(variable)).base(),
    Rule::new(3, Value(set_and_kept)),
    Rule::new(5, Value(read_before_it_is_set)),
    Rule::new(4, Value(fresh_local)),
    Rule::new(3, Carry(through_local)),
    Rule::new(5, Carry(through_merged_local)),
    Rule::new(4, Statement(new_variable)),
    Rule::new(8, Statement(set_variable)),
    Rule::new(4, Statement(set_in_one_arm)),
    Rule::new(2, Statement(rotate_variables)),
    Rule::new(4, Statement(live_variables)),
    Rule::new(3, Statement(read_variables)),
    Rule::new(2, Value(global)),
    Rule::new(1, Value(constant_global)).allocates(),
    Rule::new(2, Carry(through_global)),
    Rule::new(2, Statement(set_global)),
    Rule::new(2, Value(table_element)).needs(&[ReferenceTypes]),
    Rule::new(2, Carry(through_table)).needs(&[ReferenceTypes]),
    Rule::new(2, Statement(write_table)).needs(&[ReferenceTypes]),
    Rule::new(1, Statement(grow_table)).needs(&[ReferenceTypes]).allocates(),
];

/// A variable whose type is as wanted, often the one that was set last.
fn pick_variable(code: &mut Coder, is_wanted: impl Fn(&Module, ValType) -> bool) -> Option<(u32, ValType)> {
    let wanted =
        Vec::from_iter(code.scope.variables.iter().copied().filter(|(_, ty)| is_wanted(&code.module, *ty)));
    let recent = wanted.iter().copied().find(|(local, _)| Some(*local) == code.scope.recent);
    recent
        .filter(|_| code.choices.chance(100 / wanted.len().isqrt().max(2)))
        .or_else(|| code.choices.any(wanted))
}

fn fitting_variable(code: &mut Coder, wanted: ValType) -> Option<(u32, ValType)> {
    pick_variable(code, |module, ty| types::fits(module, ty, wanted))
}

fn variable(code: &mut Coder, ty: ValType) -> Written {
    let (local, _) = fitting_variable(code, ty)?;
    code.emit([LocalGet(local)])
}

fn set_and_kept(code: &mut Coder, ty: ValType) -> Written {
    let (local, ty) = fitting_variable(code, ty)?;
    code.value(ty)?;
    code.emit([LocalTee(local)])
}

/// The old value waits on the stack, so a compiler can no longer take the operand for the local.
fn read_before_it_is_set(code: &mut Coder, ty: ValType) -> Written {
    let variable = fitting_variable(code, ty)?;
    code.emit([LocalGet(variable.0)]);
    set(code, variable)?;
    code.statements()
}

/// A local that nothing has set yet, unless a loop has come round.
/// It has its default value, whatever an earlier call has left in that place.
fn fresh_local(code: &mut Coder, ty: ValType) -> Written {
    require(ty.is_defaultable())?;
    let local = code.local(ty);
    code.scope.variables.push((local, ty));
    take_back(code, local, ty)
}

/// Takes the value out of a local, which other rules may then use for something else.
fn take_back(code: &mut Coder, local: u32, ty: ValType) -> Written {
    code.emit([LocalGet(local)]);
    if code.choices.chance(70) {
        set(code, (local, ty))?;
    }
    code.scope.variables.push((local, ty));
    code.statements()
}

fn through_local(code: &mut Coder, ty: ValType) -> Written {
    let local = code.stash(ty);
    code.statements()?;
    take_back(code, local, ty)
}

/// The local gets the value in the arm that is taken, and would have kept another.
fn through_merged_local(code: &mut Coder, ty: ValType) -> Written {
    let value = code.stash(ty);
    code.value(ty)?;
    let local = code.stash(ty);
    code.certainty();
    code.open(If, &[], &[])?;
    code.emit([LocalGet(value), LocalSet(local)]);
    code.end()?;
    take_back(code, local, ty)
}

fn new_variable(code: &mut Coder) -> Written {
    let ty = code.any_type();
    code.value(ty)?;
    code.bind(ty);
    Some(())
}

fn set_variable(code: &mut Coder) -> Written {
    let variable = pick_variable(code, |_, _| true)?;
    set(code, variable)
}

fn set(code: &mut Coder, (local, ty): (u32, ValType)) -> Written {
    code.value(ty)?;
    code.scope.recent = Some(local);
    code.emit([LocalSet(local)])
}

/// Afterwards the variable has one of two values, which a compiler must merge.
fn set_in_one_arm(code: &mut Coder) -> Written {
    let variable = pick_variable(code, |_, _| true)?;
    code.condition()?;
    code.open_labelled(If, &[])?;
    set(code, variable)?;
    code.end()
}

/// A parallel move: each variable of one type gets its neighbour's value.
fn rotate_variables(code: &mut Coder) -> Written {
    let (_, ty) = code.choices.any(code.scope.variables.iter().copied())?;
    let alike = code.scope.variables.iter().filter(|variable| variable.1 == ty);
    let mut locals = Vec::from_iter(alike.map(|(local, _)| *local));
    require(locals.len() > 1)?;
    code.emit(locals.iter().copied().map(LocalGet));
    locals.rotate_left(1);
    code.emit(locals.into_iter().rev().map(LocalSet))
}

/// Variables that are set before other code and read after it, sometimes more than there are registers.
fn live_variables(code: &mut Coder) -> Written {
    let count = code.choices.count(&[(8, 1..=3), (1, 4..=20)]);
    let types = code.any_types(count);
    code.values(&types)?;
    let variables = Vec::from_iter(types.into_iter().rev().map(|ty| (code.bind(ty), ty)));
    code.statement()?;
    code.statements()?;
    absorb_variables(code, &variables)
}

fn read_variables(code: &mut Coder) -> Written {
    let some = code.choices.subset(50, code.scope.variables.iter().copied());
    require(!some.is_empty())?;
    absorb_variables(code, &some)
}

fn global(code: &mut Coder, ty: ValType) -> Written {
    let global = storage::global(code, ty)?;
    code.emit([GlobalGet(global)])
}

/// A value that a constant expression makes when the module is instantiated.
fn constant_global(code: &mut Coder, ty: ValType) -> Written {
    let number = code.choices.seed().cast_signed();
    let init = match ty {
        ValType::I32 => vec![I32Const(number)],
        ValType::I64 => vec![I64Const(number.into())],
        ValType::Ref(ty) if code.has(Gc) => Placeholders::default().object(&mut code.module, ty, number)?,
        _ => return None,
    };
    // A placeholder's function traps, and any reference to a function may be called.
    require(!init.iter().any(|instruction| matches!(instruction, RefFunc(_))))?;
    let global = code.module.add_global(ty, false, init);
    code.emit([GlobalGet(global)])
}

/// Gives a value that has been in a nullable place its type back.
fn restore_type(code: &mut Coder, ty: ValType) -> Written {
    code.emit((!ty.is_defaultable()).then_some(RefAsNonNull))
}

fn through_global(code: &mut Coder, ty: ValType) -> Written {
    let global = storage::new_global(code, ty)?;
    code.emit([GlobalSet(global)]);
    code.statements()?;
    code.emit([GlobalGet(global)]);
    restore_type(code, ty)
}

fn set_global(code: &mut Coder) -> Written {
    let ty = types::defaultable(code.any_type());
    let global = storage::global(code, ty)?;
    code.emit([GlobalGet(global)]);
    code.value(ty)?;
    code.emit([GlobalSet(global)]);
    absorb(code, ty)
}

/// An index below `bound`, which is a power of two.
fn slot(code: &mut Coder, table: u32, bound: u32) -> Written {
    code.value(I32)?;
    code.emit([I32Const(bound.cast_signed() - 1), I32And]);
    storage::widen_address(code, Space::Table, table);
    Some(())
}

fn table_element(code: &mut Coder, ty: ValType) -> Written {
    let table = storage::table(code, ty)?;
    slot(code, table, SLOTS)?;
    code.emit([TableGet(table)])
}

fn through_table(code: &mut Coder, ty: ValType) -> Written {
    let table = storage::new_table(code, types::reference(ty)?, 1)?;
    let (value, first) = (code.stash(ty), storage::address(&code.module, Space::Table, table, 0));
    code.emit([first.clone(), LocalGet(value), TableSet(table)]);
    code.statements()?;
    code.emit([first, TableGet(table)]);
    restore_type(code, ty)
}

fn write_table(code: &mut Coder) -> Written {
    let ty = types::defaultable(code.any_type());
    let table = storage::table(code, ty)?;
    let two = storage::address(&code.module, Space::Table, table, 2);
    slot(code, table, SLOTS / 2)?;
    match code.choices.below(4) {
        0 => slot(code, table, SLOTS / 2)
            .and(code.emit([two, TableCopy { src_table: table, dst_table: table }])),
        1 => code.value(ty).and(code.emit([two, TableFill(table)])),
        _ => code.value(ty).and(code.emit([TableSet(table)])),
    }
}

fn grow_table(code: &mut Coder) -> Written {
    let ty = types::defaultable(code.any_type());
    let table = storage::table(code, ty)?;
    open_if_allowed(code)?;
    code.value(ty)?;
    code.emit([storage::address(&code.module, Space::Table, table, 3), TableGrow(table)]);
    absorb(code, code.module.address_type(Space::Table, table))?;
    code.end()
}
