//! The ways in which a loop comes round again: any instruction that branches can be its back edge.

use wasm_encoder::Instruction::*;
use wasm_encoder::{Catch, HeapType, RefType, ValType};

use crate::case::Feature::{Exceptions, FunctionReferences, Gc, MultiValue};
use crate::generate::flow::coder::Production::Repetition;
use crate::generate::flow::coder::{Coder, LoopTurn, Rule, Written};
use crate::generate::flow::functions::{function_type, leaf};
use crate::generate::flow::storage;
use crate::generate::flow::types::nullable;
use crate::module::Instruction;

pub const RULES: &[Rule] = &[
    Rule::new(1, Repetition(by_condition)).base(),
    Rule::new(2, Repetition(by_branch_in_arm)),
    Rule::new(2, Repetition(by_table)),
    Rule::new(1, Repetition(while_null)).needs(&[FunctionReferences]),
    Rule::new(1, Repetition(while_not_null)).needs(&[FunctionReferences, MultiValue]),
    Rule::new(2, Repetition(by_cast)).needs(&[Gc, MultiValue]),
    Rule::new(1, Repetition(by_handler)).needs(&[Exceptions]).allocates(),
];

fn by_condition(code: &mut Coder, turn: LoopTurn) -> Written {
    code.open(Loop, &[], &[])?;
    let left = turn(code)?;
    code.emit([LocalGet(left), BrIf(0)]);
    code.end()
}

fn by_branch_in_arm(code: &mut Coder, turn: LoopTurn) -> Written {
    code.open(Loop, &[], &[])?;
    let left = turn(code)?;
    code.emit([LocalGet(left)]);
    code.open(If, &[], &[])?;
    code.emit([Br(1)]);
    code.end()?;
    code.end()
}

fn by_table(code: &mut Coder, turn: LoopTurn) -> Written {
    code.open(Block, &[], &[])?;
    code.open(Loop, &[], &[])?;
    let left = turn(code)?;
    code.emit([LocalGet(left), BrTable([1].as_slice().into(), 0)]);
    code.end()?;
    code.end()
}

/// The instructions that push a reference to a function, and a null one.
fn function_and_null(code: &mut Coder) -> Option<[Instruction; 2]> {
    let ty = function_type(code, &[], &[]);
    Some([RefFunc(leaf(code, ty)?), RefNull(HeapType::FUNC)])
}

fn while_null(code: &mut Coder, turn: LoopTurn) -> Written {
    let [function, null] = function_and_null(code)?;
    code.open(Loop, &[], &[])?;
    let left = turn(code)?;
    code.emit([null, function, LocalGet(left), TypedSelect(ValType::FUNCREF), BrOnNull(0), Drop]);
    code.end()
}

fn while_not_null(code: &mut Coder, turn: LoopTurn) -> Written {
    let [function, null] = function_and_null(code)?;
    code.emit([null.clone()]);
    code.open(Loop, &[ValType::FUNCREF], &[])?;
    code.emit([Drop]);
    let left = turn(code)?;
    code.emit([function, null, LocalGet(left), TypedSelect(ValType::FUNCREF), BrOnNonNull(0)]);
    code.end()
}

fn by_cast(code: &mut Coder, turn: LoopTurn) -> Written {
    let (any, from_ref_type) = (nullable(HeapType::ANY), RefType::ANYREF);
    let to_ref_type = RefType { nullable: false, heap_type: HeapType::I31 };
    let (number, null) = ([I32Const(1), RefI31], [RefNull(HeapType::ANY)]);
    code.emit(null.clone());
    code.open(Loop, &[any], &[any])?;
    code.emit([Drop]);
    let left = turn(code)?;
    let branch = if code.choices.chance(50) {
        code.emit(number.into_iter().chain(null));
        BrOnCast { relative_depth: 0, from_ref_type, to_ref_type }
    } else {
        code.emit(null.into_iter().chain(number));
        BrOnCastFail { relative_depth: 0, from_ref_type, to_ref_type }
    };
    code.emit([LocalGet(left), TypedSelect(any), branch]);
    code.end()?;
    code.emit([Drop])
}

fn by_handler(code: &mut Coder, turn: LoopTurn) -> Written {
    let tag = storage::new_tag(code, &[])?;
    code.open(Loop, &[], &[])?;
    let left = turn(code)?;
    code.open(|ty| TryTable(ty, vec![Catch::One { tag, label: 0 }].into()), &[], &[])?;
    code.emit([LocalGet(left), I32Eqz, BrIf(0), Throw(tag)]);
    code.end()?;
    code.end()
}
