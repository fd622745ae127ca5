//! The instructions on numbers and vectors, and the code around them that keeps a program from traps and open NaNs.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use wasm_encoder::Encode;
use wasm_encoder::Instruction::*;
use wasm_encoder::ValType::{self, F32, F64, I32, I64, V128};

use self::Care::{Compares, Divides, Nan, Nothing};
use super::coder::{Coder, Written};
use crate::case::Feature::{self, SaturatingFloatToInt, SignExtension, Simd};
use crate::case::Features;
use crate::module::{Instruction, disassemble};

/// What a rule must know of an instruction besides its type.
#[derive(Clone, Copy, PartialEq)]
pub enum Care {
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

pub struct NumericOperator {
    pub instruction: Instruction,
    pub operands: &'static [ValType],
    pub result: ValType,
    pub care: Care,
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

pub fn operators(features: Features) -> impl Iterator<Item = &'static NumericOperator> {
    OPERATORS.iter().filter(move |operator| operator.needs.is_none_or(|feature| features.has(feature)))
}

/// Turns the operand into a divisor with which no division traps.
pub fn make_positive(code: &mut Coder, ty: ValType) -> Written {
    match ty {
        I32 => code.emit([I32Const(0xffff), I32And, I32Const(1), I32Add]),
        _ => code.emit([I64Const(1), I64ShrU, I64Const(1), I64Or]),
    }
}

/// Puts zero in the place of a NaN of the type `lane`, in the operand or in each of its lanes.
pub fn clear_nans(code: &mut Coder, ty: ValType, lane: ValType) -> Written {
    let result = code.stash(ty);
    let get = || LocalGet(result);
    match (ty, lane) {
        (F32, _) => code.emit([get(), F32Const(0.0.into()), get(), get(), F32Eq, Select]),
        (F64, _) => code.emit([get(), F64Const(0.0.into()), get(), get(), F64Eq, Select]),
        // `v128.and` would do the same, but the reference counts that as a use of the NaN's bits.
        (_, F32) => code.emit([get(), V128Const(0), get(), get(), F32x4Eq, V128Bitselect]),
        _ => code.emit([get(), V128Const(0), get(), get(), F64x2Eq, V128Bitselect]),
    }
}
