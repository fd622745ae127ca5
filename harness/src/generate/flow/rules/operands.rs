//! Values that wait on the operand stack, and `select`.

use wasm_encoder::Instruction::*;
use wasm_encoder::ValType;

use crate::case::Feature::ReferenceTypes;
use crate::generate::flow::checksum::{absorb, absorb_all, mark};
use crate::generate::flow::coder::Production::{Carry, Exit, Statement, Value};
use crate::generate::flow::coder::{Coder, Rule, Written};
use crate::generate::flow::types;
use crate::module::Instruction;

pub const RULES: &[Rule] = &[
    Rule::new(1, Carry(|_, _| Some(()))).base(),
    Rule::new(1, Statement(mark)).base(),
    Rule::new(14, Value(carried)),
    Rule::new(2, Value(of_subtype)),
    Rule::new(3, Value(after_statement)),
    Rule::new(3, Value(either)),
    Rule::new(8, Carry(beneath_statements)),
    Rule::new(2, Carry(twice)),
    Rule::new(3, Carry(selected)),
    Rule::new(6, Statement(absorbed)),
    Rule::new(40, Statement(traced)),
    Rule::new(1, Statement(dropped)),
    Rule::new(4, Statement(above_operands)),
    Rule::new(3, Exit(above_leftovers)),
    Rule::new(1, Exit(before_dead_code)),
    Rule::new(2, Exit(exit_after_statement)),
];

fn carried(code: &mut Coder, ty: ValType) -> Written {
    code.value(ty)?;
    code.carry(ty)
}

fn of_subtype(code: &mut Coder, ty: ValType) -> Written {
    types::reference(ty)?;
    let narrower = code.narrower(ty);
    code.value(narrower)
}

fn after_statement(code: &mut Coder, ty: ValType) -> Written {
    code.statement()?;
    code.value(ty)
}

fn select(code: &mut Coder, ty: ValType) -> Instruction {
    let is_typed = types::reference(ty).is_some() || code.has(ReferenceTypes) && code.choices.chance(30);
    if is_typed { TypedSelect(ty) } else { Select }
}

fn either(code: &mut Coder, ty: ValType) -> Written {
    code.values(&[ty, ty])?;
    code.condition()?;
    let select = select(code, ty);
    code.emit([select])
}

fn beneath_statements(code: &mut Coder, _: ValType) -> Written {
    code.statement()?;
    code.statements()
}

fn twice(code: &mut Coder, ty: ValType) -> Written {
    code.carry(ty)?;
    code.carry(ty)
}

/// It is preferred to another value.
fn selected(code: &mut Coder, ty: ValType) -> Written {
    code.value(ty)?;
    let select = select(code, ty);
    code.certainty();
    code.emit([select])
}

fn absorbed(code: &mut Coder) -> Written {
    let ty = code.any_type();
    code.value(ty)?;
    absorb(code, ty)
}

/// A value that is in no variable goes on a few detours, and is read at their end.
fn traced(code: &mut Coder) -> Written {
    let (ty, variables) = (code.any_type(), std::mem::take(&mut code.scope.variables));
    let room = std::mem::take(&mut code.scope.room);
    let written = code.value(ty);
    (code.scope.variables, code.scope.room) = (variables, room);
    written?;
    let detours = code.choices.between(1..=3);
    code.with_room(2, |code| (0..detours).try_for_each(|_| code.carry(ty)))?;
    absorb(code, ty)
}

fn dropped(code: &mut Coder) -> Written {
    let ty = code.any_type();
    code.value(ty)?;
    code.emit([Drop])
}

/// Sometimes more operands than there are registers.
fn push_operands(code: &mut Coder) -> Option<Vec<ValType>> {
    let count = code.choices.count(&[(8, 1..=3), (1, 4..=18)]);
    let types = code.any_types(count);
    code.values(&types).map(|()| types)
}

fn above_operands(code: &mut Coder) -> Written {
    let operands = push_operands(code)?;
    code.statement()?;
    code.statements()?;
    absorb_all(code, &operands)
}

fn above_leftovers(code: &mut Coder) -> Written {
    push_operands(code)?;
    code.exit()
}

fn before_dead_code(code: &mut Coder) -> Written {
    code.exit()?;
    // Only a polymorphic stack has an operand to drop here.
    let drops = code.choices.below(3);
    code.emit(vec![Drop; drops]);
    code.exit()
}

fn exit_after_statement(code: &mut Coder) -> Written {
    code.statement()?;
    code.exit()
}
