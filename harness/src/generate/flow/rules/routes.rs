//! The ways in which a call finds its callee.

use wasm_encoder::Instruction::*;
use wasm_encoder::ValType::I32;
use wasm_encoder::{HeapType, RefType};

use crate::case::Feature::{FunctionReferences, ReferenceTypes};
use crate::generate::flow::coder::Production::Route;
use crate::generate::flow::coder::{Coder, FinishedFunction, Rule};
use crate::generate::flow::scope::Leaving;
use crate::generate::flow::storage;
use crate::generate::flow::types::{self, non_null};
use crate::module::{Callee, Space};

pub const RULES: &[Rule] = &[
    Rule::new(1, Route(|_, function| Some(Callee::Direct(function)))).base(),
    Rule::new(4, Route(through_table)),
    Rule::new(2, Route(through_one_of_two_slots)),
    Rule::new(1, Route(through_written_table)).needs(&[ReferenceTypes]),
    Rule::new(4, Route(by_reference)).needs(&[FunctionReferences]),
    Rule::new(1, Route(by_reference_from_table)).needs(&[FunctionReferences]),
    Rule::new(2, Route(by_one_of_two_references)).needs(&[FunctionReferences]),
];

/// The function's type, or a supertype under which it can be called all the same.
fn expected_type(code: &mut Coder, function: u32) -> u32 {
    code.choices.pick(&types::equal_signatures(&code.module, code.module.functions[function as usize].ty))
}

fn typed(ty: u32) -> RefType {
    RefType { nullable: true, heap_type: HeapType::Concrete(ty) }
}

/// The elements of a table that can hold the function.
fn element_type(code: &mut Coder, function: u32) -> RefType {
    let is_typed = code.has(FunctionReferences) && code.choices.chance(25);
    if is_typed { typed(expected_type(code, function)) } else { RefType::FUNCREF }
}

fn through_table(code: &mut Coder, function: u32) -> Option<Callee> {
    let element = element_type(code, function);
    let table = storage::callees(code, element)?;
    let slot = storage::append(&mut code.module, table, &[function]);
    code.emit([storage::address(&code.module, Space::Table, table, slot)]);
    if code.choices.chance(50) {
        code.carry(code.module.address_type(Space::Table, table))?;
    }
    Some(Callee::Indirect { ty: expected_type(code, function), table })
}

/// Another function of the same type that may be called wherever this one may, or else this one again.
fn stand_in(code: &mut Coder, function: u32) -> u32 {
    let ty = |function: u32| code.module.functions[function as usize].ty;
    let candidates = match (&code.scope.leaving, code.finished.iter().find(|own| own.function == function)) {
        (_, Some(own)) => {
            let is_as_safe =
                |other: &&FinishedFunction| other.cost <= 2 * own.cost && (own.throws || !other.throws);
            code.finished.iter().filter(is_as_safe).map(|other| other.function).collect()
        }
        (Leaving::ByHopTo(chain), None) if chain.contains(&function) => chain.clone(),
        _ => Vec::new(),
    };
    let others = candidates.into_iter().filter(|other| *other != function && ty(*other) == ty(function));
    code.choices.any(others).unwrap_or(function)
}

fn through_one_of_two_slots(code: &mut Coder, function: u32) -> Option<Callee> {
    let (table, other) = (storage::callees(code, RefType::FUNCREF)?, stand_in(code, function));
    let first = storage::append(&mut code.module, table, &[function, other]);
    code.condition()?;
    code.emit([I32Eqz, I32Const(first.cast_signed()), I32Add]);
    code.carry(I32)?;
    storage::widen_address(code, Space::Table, table);
    Some(Callee::Indirect { ty: expected_type(code, function), table })
}

fn through_written_table(code: &mut Coder, function: u32) -> Option<Callee> {
    let element = element_type(code, function);
    let table = storage::new_table(code, element, 1)?;
    let slot = storage::address(&code.module, Space::Table, table, 0);
    code.emit([slot.clone(), RefFunc(function)]);
    code.carry(element.into())?;
    code.emit([TableSet(table), slot]);
    Some(Callee::Indirect { ty: expected_type(code, function), table })
}

fn by_reference(code: &mut Coder, function: u32) -> Option<Callee> {
    let ty = expected_type(code, function);
    code.emit([RefFunc(function)]);
    let carried = code.choices.pick(&[typed(ty).into(), non_null(HeapType::Concrete(ty))]);
    code.carry(carried).map(|()| Callee::Reference(ty))
}

fn by_reference_from_table(code: &mut Coder, function: u32) -> Option<Callee> {
    let ty = expected_type(code, function);
    let table = storage::callees(code, typed(ty))?;
    let slot = storage::append(&mut code.module, table, &[function]);
    code.emit([storage::address(&code.module, Space::Table, table, slot), TableGet(table)]);
    Some(Callee::Reference(ty))
}

fn by_one_of_two_references(code: &mut Coder, function: u32) -> Option<Callee> {
    let (ty, other) = (expected_type(code, function), stand_in(code, function));
    code.emit([RefFunc(function), RefFunc(other)]);
    code.condition()?;
    code.emit([TypedSelect(typed(ty).into())]);
    Some(Callee::Reference(ty))
}
