//! Reads values of any type into a checksum, so that a wrong one reaches the result.
//!
//! A reference is followed to the numbers in its object, since a stale one is still not null.

use wasm_encoder::Instruction::*;
use wasm_encoder::ValType::{F32, F64, I32, I64, V128};
use wasm_encoder::{FieldType, HeapType, RefType, StorageType, ValType};

use super::coder::{Coder, SharedItem, Written};
use super::types::{self, EXN, non_null};
use crate::case::Feature;
use crate::module::{Instruction, unpacked};

/// A reference is followed through this many objects and casts.
const DEEPEST: usize = 2;
/// Of an object's fields, and of a type's subtypes, this many are looked at.
const MOST_PARTS: usize = 3;

/// Pops an operand into the function's checksum.
pub fn absorb(code: &mut Coder, ty: ValType) -> Written {
    read(code, ty)?;
    fold(code)
}

/// Pops these operands, of which the last is on top.
pub fn absorb_all(code: &mut Coder, types: &[ValType]) -> Written {
    types.iter().rev().try_for_each(|ty| absorb(code, *ty))
}

pub fn absorb_variables(code: &mut Coder, variables: &[(u32, ValType)]) -> Written {
    for (position, (local, ty)) in variables.iter().enumerate() {
        code.emit([LocalGet(*local)]);
        read(code, *ty)?;
        code.emit((position > 0).then(mix).into_iter().flatten());
    }
    if variables.is_empty() { Some(()) } else { fold(code) }
}

/// Records that control came this way.
pub fn mark(code: &mut Coder) -> Written {
    let number = code.choices.between(1..=63) as i64;
    code.emit([I64Const(number)]);
    fold(code)
}

fn fold(code: &mut Coder) -> Written {
    let checksum = code.scope.checksum;
    code.emit([GlobalGet(checksum)].into_iter().chain(mix()).chain([GlobalSet(checksum)]))
}

/// Makes one `i64` of two. The rotation lets the order of values count, and brings high bits down.
pub fn mix() -> [Instruction; 3] {
    [I64Add, I64Const(7), I64Rotl]
}

/// Turns an operand into an `i64` that depends on it.
pub fn read(code: &mut Coder, ty: ValType) -> Written {
    match ty {
        I32 => code.emit([I64ExtendI32U]),
        I64 => Some(()),
        F32 => code.emit([I32ReinterpretF32, I64ExtendI32U]),
        F64 => code.emit([I64ReinterpretF64]),
        V128 => {
            let vector = code.local(V128);
            code.emit([LocalTee(vector), I64x2ExtractLane(0), I64Const(3), I64Mul]);
            code.emit([LocalGet(vector), I64x2ExtractLane(1), I64Add])
        }
        ValType::Ref(ty) if !code.has(Feature::Gc) || types::top(&code.module, ty.heap_type) == EXN => {
            code.emit([RefIsNull, I64ExtendI32U])
        }
        ValType::Ref(ty) if code.objects > 0 || code.scope.room > 0 && code.choices.chance(25) => {
            follow(code, ty)
        }
        ValType::Ref(reference) => {
            let reader = code.shared(SharedItem::Reader(ty), |code| {
                code.helper(&[ty], &[I64], |code| code.emit([LocalGet(0)]).and(follow(code, reference)))
            })?;
            code.emit([Call(reader)])
        }
    }
}

fn follow(code: &mut Coder, ty: RefType) -> Written {
    if code.objects > DEEPEST {
        return code.emit([RefIsNull, I64ExtendI32U]);
    }
    let local = code.stash(ty.into());
    if ty.nullable {
        code.emit([LocalGet(local), RefIsNull]);
        code.open(If, &[], &[I64])?;
        code.emit([I64Const(-1)]);
        code.arm(Else);
    }
    code.in_object(|code| object(code, local, ty.heap_type))?;
    if ty.nullable { code.end() } else { Some(()) }
}

/// Reads what a local points to. It is not null.
fn object(code: &mut Coder, local: u32, heap: HeapType) -> Written {
    let ty = match heap {
        HeapType::I31 => return code.emit([LocalGet(local), I31GetS, I64ExtendI32S]),
        HeapType::EXTERN => {
            code.emit([LocalGet(local), AnyConvertExtern]);
            let inner = code.stash(types::nullable(HeapType::ANY));
            return by_subtype(code, inner, HeapType::ANY);
        }
        HeapType::Concrete(ty) => ty,
        _ => return by_subtype(code, local, heap),
    };
    if let Some(fields) = types::fields(&code.module, ty) {
        code.emit([I64Const(1)]);
        for (index, field) in (0..).zip(fields).take(MOST_PARTS) {
            let get = field_get(code, ty, index, field);
            code.emit([LocalGet(local), get]);
            read(code, unpacked(field.element_type))?;
            code.emit(mix());
        }
        Some(())
    } else if let Some(element) = types::element(&code.module, ty) {
        code.emit([LocalGet(local), ArrayLen]);
        code.open(If, &[], &[I64])?;
        let get = element_get(code, ty, element);
        code.emit([LocalGet(local), LocalGet(local), ArrayLen, I32Const(1), I32Sub, get]);
        read(code, unpacked(element.element_type))?;
        code.arm(Else);
        code.emit([I64Const(2)]);
        code.end()
    } else {
        by_subtype(code, local, heap)
    }
}

/// Tries a few subtypes. It reads an object as the first that it has, and a function as that type's number.
fn by_subtype(code: &mut Coder, local: u32, heap: HeapType) -> Written {
    let mut subtypes = code.dialect.palette.below(&code.module, heap);
    subtypes.retain(|subtype| *subtype != heap && matches!(subtype, HeapType::Concrete(_) | &HeapType::I31));
    code.choices.shuffle(&mut subtypes);
    subtypes.truncate(if code.objects > 1 { 1 } else { MOST_PARTS });
    for (number, subtype) in (3..).zip(&subtypes) {
        code.emit([LocalGet(local), RefTestNonNull(*subtype)]);
        code.open(If, &[], &[I64])?;
        if types::top(&code.module, heap) == HeapType::FUNC {
            code.emit([I64Const(number)]);
        } else {
            code.emit([LocalGet(local), RefCastNonNull(*subtype)]);
            read(code, non_null(*subtype))?;
        }
        code.arm(Else);
    }
    code.emit([I64Const(2)]);
    subtypes.iter().try_for_each(|_| code.end())
}

/// The instruction that reads a field, with either extension if it is packed.
pub fn field_get(
    code: &mut Coder,
    struct_type_index: u32,
    field_index: u32,
    field: FieldType,
) -> Instruction {
    match field.element_type {
        StorageType::Val(_) => StructGet { struct_type_index, field_index },
        _ if code.choices.chance(50) => StructGetS { struct_type_index, field_index },
        _ => StructGetU { struct_type_index, field_index },
    }
}

pub fn element_get(code: &mut Coder, ty: u32, element: FieldType) -> Instruction {
    match element.element_type {
        StorageType::Val(_) => ArrayGet(ty),
        _ => code.choices.pick(&[ArrayGetS(ty), ArrayGetU(ty)]),
    }
}
