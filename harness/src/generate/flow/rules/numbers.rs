//! Constants, and the instructions on numbers and vectors.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use wasm_encoder::Encode;
use wasm_encoder::Instruction::*;
use wasm_encoder::ValType::{self, F32, F64, I32, I64, V128};

use self::Care::{Compares, Divides, Nan, Nothing};
use crate::case::Feature::{self, SaturatingFloatToInt, SignExtension, Simd};
use crate::generate::flow::checksum::read;
use crate::generate::flow::coder::Production::{Carry, Condition, Value};
use crate::generate::flow::coder::{Coder, Rule, Written, require};
use crate::generate::ty::Ty;
use crate::module::{Instruction, disassemble};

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

/// What a rule must know of an instruction besides its type.
#[derive(Clone, Copy, PartialEq)]
enum Care {
    Nothing,
    /// It gives a truth value.
    Compares,
    /// It could trap, so its divisor is made positive.
    Divides,
    /// It could give a NaN, whose bits are open. So a NaN of this type, also in a lane, becomes zero.
    Nan(ValType),
}

/// Instructions of one type: their opcodes, their operands, their result, and the care that they need.
type OpcodeRow = (&'static [RangeInclusive<u32>], &'static [ValType], ValType, Care);

/// The specification's section 5.4 lists them in this order.
#[rustfmt::skip]
const SCALAR: &[OpcodeRow] = &[
    (&[0x45..=0x45, 0x67..=0x69], &[I32], I32, Nothing),      // eqz; clz, ctz, popcnt
    (&[0x46..=0x4f], &[I32, I32], I32, Compares),
    (&[0x50..=0x50, 0xa7..=0xa7], &[I64], I32, Nothing),      // eqz; wrap
    (&[0x51..=0x5a], &[I64, I64], I32, Compares),
    (&[0x5b..=0x60], &[F32, F32], I32, Compares),
    (&[0x61..=0x66], &[F64, F64], I32, Compares),
    (&[0x6a..=0x6c, 0x71..=0x78], &[I32, I32], I32, Nothing), // add, sub, mul; and … rotr
    (&[0x6d..=0x70], &[I32, I32], I32, Divides),
    (&[0x79..=0x7b], &[I64], I64, Nothing),
    (&[0x7c..=0x7e, 0x83..=0x8a], &[I64, I64], I64, Nothing),
    (&[0x7f..=0x82], &[I64, I64], I64, Divides),
    (&[0x8b..=0x91], &[F32], F32, Nan(F32)),                  // abs … sqrt
    (&[0x92..=0x98], &[F32, F32], F32, Nan(F32)),             // add … copysign
    (&[0x99..=0x9f], &[F64], F64, Nan(F64)),
    (&[0xa0..=0xa6], &[F64, F64], F64, Nan(F64)),
    (&[0xac..=0xad], &[I32], I64, Nothing),                   // extend
    (&[0xb2..=0xb3, 0xbe..=0xbe], &[I32], F32, Nothing),      // convert; reinterpret
    (&[0xb4..=0xb5], &[I64], F32, Nothing),
    (&[0xb6..=0xb6], &[F64], F32, Nan(F32)),                  // demote
    (&[0xb7..=0xb8], &[I32], F64, Nothing),
    (&[0xb9..=0xba, 0xbf..=0xbf], &[I64], F64, Nothing),
    (&[0xbb..=0xbb], &[F32], F64, Nan(F64)),                  // promote
];
const EXTENDING: &[OpcodeRow] =
    &[(&[0xc0..=0xc1], &[I32], I32, Nothing), (&[0xc2..=0xc4], &[I64], I64, Nothing)];
const SATURATING: &[OpcodeRow] = &[
    (&[0..=1], &[F32], I32, Nothing),
    (&[2..=3], &[F64], I32, Nothing),
    (&[4..=5], &[F32], I64, Nothing),
    (&[6..=7], &[F64], I64, Nothing),
];
#[rustfmt::skip]
const VECTOR: &[OpcodeRow] = &[
    // splat
    (&[0x0f..=0x11], &[I32], V128, Nothing),
    (&[0x12..=0x12], &[I64], V128, Nothing),
    (&[0x13..=0x13], &[F32], V128, Nothing),
    (&[0x14..=0x14], &[F64], V128, Nothing),
    // any_true, all_true, bitmask
    (&[0x53..=0x53, 0x63..=0x64, 0x83..=0x84, 0xa3..=0xa4, 0xc3..=0xc4], &[V128], I32, Nothing),
    // shifts
    (&[0x6b..=0x6d, 0x8b..=0x8d, 0xab..=0xad, 0xcb..=0xcd], &[V128, I32], V128, Nothing),
    // bitselect
    (&[0x52..=0x52], &[V128, V128, V128], V128, Nothing),
    // not, abs, neg, popcnt, extensions and conversions
    (&[0x4d..=0x4d, 0x60..=0x62, 0x7c..=0x81, 0x87..=0x8a, 0xa0..=0xa1, 0xa7..=0xaa, 0xc0..=0xc1, 0xc7..=0xca,
       0xf8..=0xff], &[V128], V128, Nothing),
    // swizzle, comparisons, bitwise and integer arithmetic
    (&[0x0e..=0x0e, 0x23..=0x4c, 0x4e..=0x51, 0x65..=0x66, 0x6e..=0x73, 0x76..=0x79, 0x7b..=0x7b, 0x82..=0x82,
       0x85..=0x86, 0x8e..=0x93, 0x95..=0x99, 0x9b..=0x9f, 0xae..=0xae, 0xb1..=0xb1, 0xb5..=0xba, 0xbc..=0xbf,
       0xce..=0xce, 0xd1..=0xd1, 0xd5..=0xdf], &[V128, V128], V128, Nothing),
    // float arithmetic
    (&[0x5e..=0x5e, 0x67..=0x6a, 0xe0..=0xe1, 0xe3..=0xe3], &[V128], V128, Nan(F32)),
    (&[0xe4..=0xeb], &[V128, V128], V128, Nan(F32)),
    (&[0x5f..=0x5f, 0x74..=0x75, 0x7a..=0x7a, 0x94..=0x94, 0xec..=0xed, 0xef..=0xef], &[V128], V128, Nan(F64)),
    (&[0xf0..=0xf7], &[V128, V128], V128, Nan(F64)),
];

struct NumericOperator {
    instruction: Instruction,
    operands: &'static [ValType],
    result: ValType,
    care: Care,
    needs: Option<Feature>,
}

static OPERATORS: LazyLock<Vec<NumericOperator>> = LazyLock::new(|| {
    let tables = [
        (SCALAR, None, None),
        (EXTENDING, None, Some(SignExtension)),
        (SATURATING, Some(0xfc), Some(SaturatingFloatToInt)),
        (VECTOR, Some(0xfd), Some(Simd)),
    ];
    let mut operators = Vec::new();
    for (rows, prefix, needs) in tables {
        for &(opcodes, operands, result, care) in rows {
            for opcode in opcodes.iter().cloned().flatten() {
                let mut bytes = vec![prefix.unwrap_or(opcode as u8)];
                prefix.inspect(|_| opcode.encode(&mut bytes));
                let instruction = disassemble(&bytes).remove(0);
                operators.push(NumericOperator { instruction, operands, result, care, needs });
            }
        }
    }
    operators
});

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
    let features = code.dialect.features;
    let gives =
        |it: &&NumericOperator| it.result == ty && it.needs.is_none_or(|feature| features.has(feature));
    let operator = code.choices.any(OPERATORS.iter().filter(gives))?;
    code.values(operator.operands)?;
    match (operator.care, ty) {
        (Divides, I32) => code.emit([I32Const(0xffff), I32And, I32Const(1), I32Add]),
        (Divides, _) => code.emit([I64Const(1), I64ShrU, I64Const(1), I64Or]),
        _ => None,
    };
    code.emit([operator.instruction.clone()]);
    let Nan(lane) = operator.care else { return Some(()) };
    let result = code.stash(ty);
    let get = || LocalGet(result);
    match (ty, lane) {
        (F32, _) => code.emit([get(), F32Const(0.0.into()), get(), get(), F32Eq, Select]),
        (F64, _) => code.emit([get(), F64Const(0.0.into()), get(), get(), F64Eq, Select]),
        (_, F32) => code.emit([get(), get(), get(), F32x4Eq, V128And]),
        _ => code.emit([get(), get(), get(), F64x2Eq, V128And]),
    }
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
    let operator = code.choices.any(OPERATORS.iter().filter(|operator| operator.care == Compares))?;
    code.values(operator.operands)?;
    code.emit([operator.instruction.clone()])
}
