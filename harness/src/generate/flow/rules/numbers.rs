//! Constants, and the instructions on numbers and vectors.

use wasm_encoder::Instruction::*;
use wasm_encoder::ValType::{self, F32, F64, I32, I64, V128};

use crate::case::Feature::Simd;
use crate::generate::flow::checksum::read;
use crate::generate::flow::coder::Production::{Carry, Condition, Value};
use crate::generate::flow::coder::{Coder, Rule, Written, require};
use crate::generate::flow::operators::{Care, clear_nans, make_positive, operators};
use crate::generate::ty::Ty;
use crate::module::Instruction;

pub const RULES: &[Rule] = &[
    Rule::new(2, Value(constant)).base(),
    Rule::new(2, Value(|code, ty| code.emit([GlobalGet(code.scope.checksum)]).and(from_bits(code, ty))))
        .base(),
    Rule::new(14, Value(operation)),
    Rule::new(3, Value(of_another_type)),
    Rule::new(2, Value(lane)).needs(&[Simd]),
    Rule::new(3, Value(with_lanes_changed)).needs(&[Simd]),
    Rule::new(1, Carry(as_bits)),
    Rule::new(2, Condition(lowest_bit)),
    Rule::new(3, Condition(comparison)),
];

fn constant(code: &mut Coder, ty: ValType) -> Written {
    let value = Ty::of_number(ty)?.value(&mut code.choices);
    code.emit([value.constant()?])
}

/// Turns an `i64` into a number or a vector. No compiler can make such a value again, so it must keep it.
fn from_bits(code: &mut Coder, ty: ValType) -> Written {
    match ty {
        I32 => code.emit([I32WrapI64]),
        I64 => Some(()),
        F32 => code.emit([I32WrapI64, F32ConvertI32S]),
        F64 => code.emit([F64ConvertI64S]),
        V128 => {
            let lanes = u128::from(code.choices.bits()) << 64;
            code.emit([I64x2Splat, V128Const(lanes.cast_signed()), V128Xor])
        }
        ValType::Ref(_) => None,
    }
}

fn of_another_type(code: &mut Coder, ty: ValType) -> Written {
    Ty::of_number(ty)?;
    let other = code.any_type();
    code.value(other)?;
    read(code, other)?;
    from_bits(code, ty)
}

fn operation(code: &mut Coder, ty: ValType) -> Written {
    let operator = code.choices.any(operators(code.dialect.features).filter(|it| it.result == ty))?;
    code.values(operator.operands)?;
    if operator.care == Care::Divides {
        make_positive(code, ty);
    }
    code.emit([operator.instruction.clone()]);
    if let Care::Nan(lane) = operator.care { clear_nans(code, ty, lane) } else { Some(()) }
}

/// The instructions that read and that replace one lane of this type.
fn lane_instructions(code: &mut Coder, ty: ValType) -> Option<(Instruction, Instruction)> {
    let lane = code.choices.below(16) as u8;
    Some(match ty {
        I32 => code.choices.pick(&[
            (I8x16ExtractLaneS(lane), I8x16ReplaceLane(lane)),
            (I16x8ExtractLaneU(lane % 8), I16x8ReplaceLane(lane % 8)),
            (I32x4ExtractLane(lane % 4), I32x4ReplaceLane(lane % 4)),
        ]),
        I64 => (I64x2ExtractLane(lane % 2), I64x2ReplaceLane(lane % 2)),
        F32 => (F32x4ExtractLane(lane % 4), F32x4ReplaceLane(lane % 4)),
        F64 => (F64x2ExtractLane(lane % 2), F64x2ReplaceLane(lane % 2)),
        _ => return None,
    })
}

fn lane(code: &mut Coder, ty: ValType) -> Written {
    let (extract, _) = lane_instructions(code, ty)?;
    code.value(V128)?;
    code.emit([extract])
}

fn with_lanes_changed(code: &mut Coder, ty: ValType) -> Written {
    require(ty == V128)?;
    let other = code.choices.pick(&[I32, I64, F32, F64, V128]);
    code.values(&[V128, other])?;
    let change = match lane_instructions(code, other) {
        Some((_, replace)) => replace,
        None => I8x16Shuffle(std::array::from_fn(|_| code.choices.below(32) as u8)),
    };
    code.emit([change])
}

/// The value moves to the other bank of registers and back.
fn as_bits(code: &mut Coder, ty: ValType) -> Written {
    let (there, other, back) = match ty {
        I32 => (F32ReinterpretI32, F32, I32ReinterpretF32),
        I64 => (F64ReinterpretI64, F64, I64ReinterpretF64),
        F32 => (I32ReinterpretF32, I32, F32ReinterpretI32),
        F64 => (I64ReinterpretF64, I64, F64ReinterpretI64),
        _ => return None,
    };
    code.emit([there]);
    code.carry(other)?;
    code.emit([back])
}

fn lowest_bit(code: &mut Coder) -> Written {
    code.value(I32)?;
    code.emit([I32Const(1), I32And])
}

/// A compiler fuses it with the branch or the `select` that follows.
fn comparison(code: &mut Coder) -> Written {
    let operator =
        code.choices.any(operators(code.dialect.features).filter(|it| it.care == Care::Compares))?;
    code.values(operator.operands)?;
    code.emit([operator.instruction.clone()])
}
