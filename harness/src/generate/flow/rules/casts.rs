//! Nulls, casts, tests, and conversions between the hierarchies of references.

use wasm_encoder::Instruction::*;
use wasm_encoder::ValType::{self, I32};
use wasm_encoder::{HeapType, RefType};

use crate::case::Feature::{FunctionReferences, Gc, ReferenceTypes};
use crate::generate::flow::checksum::{absorb, mark};
use crate::generate::flow::coder::Production::{Carry, Condition, Statement, Value};
use crate::generate::flow::coder::{Coder, Rule, Written, require};
use crate::generate::flow::types::{self, EQ, EXN, non_null, nullable};
use crate::module::Instruction;

pub const RULES: &[Rule] = &[
    Rule::new(1, Value(null)).base().needs(&[ReferenceTypes]),
    Rule::new(2, Value(small_integer)).base().needs(&[Gc]),
    Rule::new(3, Value(externalized)).base().needs(&[Gc]),
    Rule::new(1, Value(internalized)).needs(&[Gc]),
    Rule::new(3, Value(cast_or_else)).needs(&[Gc]),
    Rule::new(2, Value(non_null_or_else)).needs(&[FunctionReferences]),
    Rule::new(4, Carry(up_and_down)).needs(&[Gc]),
    Rule::new(1, Carry(out_and_in)).needs(&[Gc]),
    Rule::new(2, Statement(if_cast_succeeds)).needs(&[Gc]),
    Rule::new(4, Statement(tested_again)).needs(&[Gc]),
    Rule::new(2, Statement(if_not_null)).needs(&[FunctionReferences]),
    Rule::new(1, Condition(is_null)).needs(&[ReferenceTypes]),
    Rule::new(2, Condition(has_type)).needs(&[Gc]),
    Rule::new(1, Condition(are_same)).needs(&[Gc]),
];

fn null(code: &mut Coder, ty: ValType) -> Written {
    let heap = types::reference(ty).filter(|ty| ty.nullable)?.heap_type;
    let is_bottom = code.has(Gc) && code.choices.chance(30);
    code.emit([RefNull(if is_bottom { types::bottom(&code.module, heap) } else { heap })])
}

fn small_integer(code: &mut Coder, ty: ValType) -> Written {
    require(code.fits(non_null(HeapType::I31), ty))?;
    code.value(I32)?;
    code.emit([RefI31])
}

fn converted(code: &mut Coder, ty: ValType, [from, to]: [HeapType; 2], conversion: Instruction) -> Written {
    let ty = types::reference(ty).filter(|ty| ty.heap_type == to)?;
    code.value(RefType { heap_type: from, ..ty }.into())?;
    code.emit([conversion])
}

fn externalized(code: &mut Coder, ty: ValType) -> Written {
    converted(code, ty, [HeapType::ANY, HeapType::EXTERN], ExternConvertAny)
}

fn internalized(code: &mut Coder, ty: ValType) -> Written {
    converted(code, ty, [HeapType::EXTERN, HeapType::ANY], AnyConvertExtern)
}

/// The type, if it is a reference that can be cast, and one of its supertypes.
fn with_supertype(code: &mut Coder, ty: ValType) -> Option<(RefType, RefType)> {
    let narrow = types::reference(ty).filter(|ty| types::top(&code.module, ty.heap_type) != EXN)?;
    Some((narrow, types::reference(code.wider(ty))?))
}

fn any_with_supertype(code: &mut Coder) -> Option<(RefType, RefType)> {
    let ty = code.any_type();
    let ty = code.narrower(ty);
    with_supertype(code, ty)
}

fn cast(ty: RefType) -> Instruction {
    if ty.nullable { RefCastNullable(ty.heap_type) } else { RefCastNonNull(ty.heap_type) }
}

/// A value of a wider type if it has this one, and otherwise another.
fn cast_or_else(code: &mut Coder, ty: ValType) -> Written {
    let (to_ref_type, from_ref_type) = with_supertype(code, ty)?;
    code.open_labelled(Block, &[ty])?;
    code.value(from_ref_type.into())?;
    code.emit([BrOnCast { relative_depth: 0, from_ref_type, to_ref_type }]);
    absorb(code, from_ref_type.into())?;
    code.value(ty)?;
    code.end()
}

fn non_null_or_else(code: &mut Coder, ty: ValType) -> Written {
    let heap = types::reference(ty)?.heap_type;
    code.open_labelled(Block, &[ty])?;
    code.value(nullable(heap))?;
    code.emit([BrOnNonNull(0)]);
    code.value(ty)?;
    code.end()
}

fn up_and_down(code: &mut Coder, ty: ValType) -> Written {
    let (narrow, wide) = with_supertype(code, ty)?;
    code.carry(wide.into())?;
    code.emit([cast(narrow)])
}

fn out_and_in(code: &mut Coder, ty: ValType) -> Written {
    let ty = types::reference(ty).filter(|ty| types::top(&code.module, ty.heap_type) == HeapType::ANY)?;
    code.emit([ExternConvertAny]);
    code.carry(nullable(HeapType::EXTERN))?;
    code.emit([AnyConvertExtern, cast(ty)])
}

fn if_cast_succeeds(code: &mut Coder) -> Written {
    let (to_ref_type, from_ref_type) = any_with_supertype(code)?;
    code.open_labelled(Block, &[from_ref_type.into()])?;
    code.value(from_ref_type.into())?;
    code.emit([BrOnCastFail { relative_depth: 0, from_ref_type, to_ref_type }]);
    let local = code.bind(to_ref_type.into());
    code.statements()?;
    code.emit([LocalGet(local)]);
    absorb(code, to_ref_type.into())?;
    code.emit([LocalGet(local)]);
    code.end()?;
    absorb(code, from_ref_type.into())
}

/// One variable meets tests inside one another. Each tells an optimizer something of the next, until it is set again.
fn tested_again(code: &mut Coder) -> Written {
    let can_be_cast = |(_, ty): &(u32, ValType)| {
        types::reference(*ty).is_some_and(|ty| types::top(&code.module, ty.heap_type) != EXN)
    };
    let old = code.choices.any(code.scope.variables.iter().copied().filter(can_be_cast));
    let variable = match old.filter(|_| code.choices.chance(50)) {
        Some(variable) => variable,
        None => {
            let ty = any_with_supertype(code)?.1.into();
            code.value(ty)?;
            (code.bind(ty), ty)
        }
    };
    test(code, variable, 3)
}

/// The type that is tested for may lie above the variable's, beside it, or at the bottom.
fn test(code: &mut Coder, (local, ty): (u32, ValType), depth: usize) -> Written {
    let own = types::reference(ty)?.heap_type;
    let root = if code.choices.chance(70) { own } else { types::top(&code.module, own) };
    let mut heaps = code.dialect.palette.below(&code.module, root);
    heaps.extend([root, types::bottom(&code.module, own)]);
    let wanted = RefType { nullable: code.choices.chance(50), heap_type: code.choices.pick(&heaps) };
    code.emit([LocalGet(local), type_test(wanted)]);
    code.open_labelled(If, &[])?;
    code.emit([LocalGet(local), cast(wanted)]);
    if wanted.heap_type == types::bottom(&code.module, own) {
        code.emit([Drop])
    } else {
        absorb(code, wanted.into())
    }?;
    let go_on = |code: &mut Coder| {
        mark(code)?;
        if code.choices.chance(25) {
            code.value(ty)?;
            code.emit([LocalSet(local)]);
        }
        if depth > 1 && code.choices.chance(45) { test(code, (local, ty), depth - 1) } else { Some(()) }
    };
    go_on(code)?;
    code.arm(Else);
    go_on(code)?;
    code.end()?;
    go_on(code)
}

fn type_test(ty: RefType) -> Instruction {
    if ty.nullable { RefTestNullable(ty.heap_type) } else { RefTestNonNull(ty.heap_type) }
}

fn if_not_null(code: &mut Coder) -> Written {
    let heap = types::reference(code.any_type())?.heap_type;
    code.open_labelled(Block, &[])?;
    code.value(nullable(heap))?;
    code.emit([BrOnNull(0)]);
    code.carry(non_null(heap))?;
    absorb(code, non_null(heap))?;
    code.end()
}

fn is_null(code: &mut Coder) -> Written {
    let ty = types::reference(code.any_type())?;
    code.value(nullable(ty.heap_type))?;
    code.emit([RefIsNull])
}

fn has_type(code: &mut Coder) -> Written {
    let (narrow, wide) = any_with_supertype(code)?;
    code.value(wide.into())?;
    code.emit([type_test(narrow)])
}

fn are_same(code: &mut Coder) -> Written {
    let ty = code.any_type();
    require(code.fits(ty, nullable(EQ)))?;
    code.value(ty)?;
    let first = code.stash(ty);
    code.emit([LocalGet(first)]);
    if code.choices.chance(50) { code.emit([LocalGet(first)]).and(code.carry(ty)) } else { code.value(ty) }?;
    code.emit([RefEq])
}
