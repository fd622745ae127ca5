//! The table of vector instructions: each one's shape and meaning, on one line.
//!
//! Rust's types stand for lane types, and say whether an integer is read as signed. Where operand and result
//! have different numbers of lanes, the low ones are used, or the `high` ones. `w` is the store's watch.

use wasmparser::Operator::{self, *};

use super::arithmetic::{fmax, fmin};
use super::lanes::*;
use super::vector::{ForEachLine, Line, Vector, VectorAccess, VectorTransfer};
use crate::bits::{Lane, Scalar};

/// The first operand lane that is read.
macro_rules! first_lane {
    ($operand:ty) => {
        0
    };
    ($operand:ty, high) => {
        <$operand>::LANES / 2
    };
}

macro_rules! map {
    ($($high:ident)? |$w:ident, $a:ident: $operand:ty| -> $result:ty { $rule:expr }) => {
        Vector::Unary(#[inline(always)] |$w, a| {
            let (a, first) = (lanes::<$operand>($w, a), first_lane!($operand $(, $high)?));
            build::<$result>(<$operand>::LANES, |i| {
                let $a = a(first + i);
                $rule
            })
        })
    };
}

macro_rules! zip {
    ($($high:ident)? |$w:ident, $a:ident, $b:ident: $operand:ty| -> $result:ty { $rule:expr }) => {
        Vector::Binary(#[inline(always)] |$w, a, b| {
            let (a, b) = (lanes::<$operand>($w, a), lanes::<$operand>($w, b));
            let first = first_lane!($operand $(, $high)?);
            build::<$result>(<$operand>::LANES, |i| {
                let ($a, $b) = (a(first + i), b(first + i));
                $rule
            })
        })
    };
}

macro_rules! zip3 {
    (|$w:ident, $a:ident, $b:ident, $c:ident: $operand:ty| $rule:expr) => {
        Vector::Ternary(
            #[inline(always)]
            |$w, a, b, c| {
                let [a, b, c] = [a, b, c].map(|vector| lanes::<$operand>($w, vector));
                build(<$operand>::LANES, |i| {
                    let ($a, $b, $c) = (a(i), b(i), c(i));
                    $rule
                })
            },
        )
    };
}

macro_rules! shift {
    ($operand:ident::$method:ident) => {
        Vector::Shift(
            #[inline(always)]
            |w, a, count| {
                let a = lanes::<$operand>(w, a);
                build($operand::LANES, |i| a(i).$method(count))
            },
        )
    };
}

/// Defines [`VectorLine`] from the lines of the table.
macro_rules! lines {
    ($($name:ident => $vector:expr,)*) => {
        /// Names an instruction that has no immediate.
        #[derive(Clone, Copy, Debug)]
        pub(crate) enum VectorLine { $($name,)* }

        impl VectorLine {
            pub fn of(operator: &Operator<'_>) -> Option<Self> {
                match operator {
                    $(Operator::$name => Some(Self::$name),)*
                    _ => None,
                }
            }

            pub fn vector(self) -> &'static Vector {
                static VECTORS: &[Vector] = &[$(<Numbered<{ VectorLine::$name as usize }>>::VECTOR,)*];
                &VECTORS[self as usize]
            }

            /// What `F` makes of this line.
            pub fn specialize<F: ForEachLine>(self) -> F::Output {
                match self { $(Self::$name => F::of::<Numbered<{ VectorLine::$name as usize }>>(),)* }
            }
        }

        struct Numbered<const N: usize>;
        $(impl Line for Numbered<{ VectorLine::$name as usize }> { const VECTOR: Vector = $vector; })*
    };
}

lines! {
    // Whole vectors
    V128Not => map!(|_w, a: u64| -> u64 { !a }),
    V128And => zip!(|_w, a, b: u64| -> u64 { a & b }),
    V128AndNot => zip!(|_w, a, b: u64| -> u64 { a & !b }),
    V128Or => zip!(|_w, a, b: u64| -> u64 { a | b }),
    V128Xor => zip!(|_w, a, b: u64| -> u64 { a ^ b }),
    V128Bitselect => Vector::Ternary(bitselect),
    V128AnyTrue => Vector::Test(|w, a| (0..2).map(lanes::<u64>(w, a)).any(|half| half != 0).into()),
    I8x16Swizzle => Vector::Binary(swizzle),

    // Splats
    I8x16Splat => Vector::Splat(u8::TYPE, splat::<u8>),
    I16x8Splat => Vector::Splat(u16::TYPE, splat::<u16>),
    I32x4Splat => Vector::Splat(u32::TYPE, splat::<u32>),
    I64x2Splat => Vector::Splat(u64::TYPE, splat::<u64>),
    F32x4Splat => Vector::Splat(f32::TYPE, splat::<f32>),
    F64x2Splat => Vector::Splat(f64::TYPE, splat::<f64>),

    // i8x16
    I8x16Eq => zip!(|_w, a, b: u8| -> u8 { mask(a == b) }),
    I8x16Ne => zip!(|_w, a, b: u8| -> u8 { mask(a != b) }),
    I8x16LtS => zip!(|_w, a, b: i8| -> i8 { mask(a < b) }),
    I8x16LtU => zip!(|_w, a, b: u8| -> u8 { mask(a < b) }),
    I8x16GtS => zip!(|_w, a, b: i8| -> i8 { mask(a > b) }),
    I8x16GtU => zip!(|_w, a, b: u8| -> u8 { mask(a > b) }),
    I8x16LeS => zip!(|_w, a, b: i8| -> i8 { mask(a <= b) }),
    I8x16LeU => zip!(|_w, a, b: u8| -> u8 { mask(a <= b) }),
    I8x16GeS => zip!(|_w, a, b: i8| -> i8 { mask(a >= b) }),
    I8x16GeU => zip!(|_w, a, b: u8| -> u8 { mask(a >= b) }),
    I8x16Abs => map!(|_w, a: i8| -> i8 { a.wrapping_abs() }),
    I8x16Neg => map!(|_w, a: i8| -> i8 { a.wrapping_neg() }),
    I8x16Popcnt => map!(|_w, a: u8| -> u8 { a.count_ones() as u8 }),
    I8x16AllTrue => Vector::Test(all_true::<u8>),
    I8x16Bitmask => Vector::Test(bitmask::<i8>),
    I8x16Shl => shift!(u8::wrapping_shl),
    I8x16ShrS => shift!(i8::wrapping_shr),
    I8x16ShrU => shift!(u8::wrapping_shr),
    I8x16Add => zip!(|_w, a, b: u8| -> u8 { a.wrapping_add(b) }),
    I8x16Sub => zip!(|_w, a, b: u8| -> u8 { a.wrapping_sub(b) }),
    I8x16AddSatS => zip!(|_w, a, b: i8| -> i8 { a.saturating_add(b) }),
    I8x16AddSatU => zip!(|_w, a, b: u8| -> u8 { a.saturating_add(b) }),
    I8x16SubSatS => zip!(|_w, a, b: i8| -> i8 { a.saturating_sub(b) }),
    I8x16SubSatU => zip!(|_w, a, b: u8| -> u8 { a.saturating_sub(b) }),
    I8x16AvgrU => zip!(|_w, a, b: u8| -> u8 { (u32::from(a) + u32::from(b)).div_ceil(2) as u8 }),
    I8x16NarrowI16x8S => Vector::Binary(|w, a, b| narrow::<i16, _>(w, a, b, i8::MIN, i8::MAX)),
    I8x16NarrowI16x8U => Vector::Binary(|w, a, b| narrow::<i16, _>(w, a, b, u8::MIN, u8::MAX)),
    I8x16MinS => zip!(|_w, a, b: i8| -> i8 { a.min(b) }),
    I8x16MinU => zip!(|_w, a, b: u8| -> u8 { a.min(b) }),
    I8x16MaxS => zip!(|_w, a, b: i8| -> i8 { a.max(b) }),
    I8x16MaxU => zip!(|_w, a, b: u8| -> u8 { a.max(b) }),

    // i16x8
    I16x8Eq => zip!(|_w, a, b: u16| -> u16 { mask(a == b) }),
    I16x8Ne => zip!(|_w, a, b: u16| -> u16 { mask(a != b) }),
    I16x8LtS => zip!(|_w, a, b: i16| -> i16 { mask(a < b) }),
    I16x8LtU => zip!(|_w, a, b: u16| -> u16 { mask(a < b) }),
    I16x8GtS => zip!(|_w, a, b: i16| -> i16 { mask(a > b) }),
    I16x8GtU => zip!(|_w, a, b: u16| -> u16 { mask(a > b) }),
    I16x8LeS => zip!(|_w, a, b: i16| -> i16 { mask(a <= b) }),
    I16x8LeU => zip!(|_w, a, b: u16| -> u16 { mask(a <= b) }),
    I16x8GeS => zip!(|_w, a, b: i16| -> i16 { mask(a >= b) }),
    I16x8GeU => zip!(|_w, a, b: u16| -> u16 { mask(a >= b) }),
    I16x8Abs => map!(|_w, a: i16| -> i16 { a.wrapping_abs() }),
    I16x8Neg => map!(|_w, a: i16| -> i16 { a.wrapping_neg() }),
    I16x8AllTrue => Vector::Test(all_true::<u16>),
    I16x8Bitmask => Vector::Test(bitmask::<i16>),
    I16x8Shl => shift!(u16::wrapping_shl),
    I16x8ShrS => shift!(i16::wrapping_shr),
    I16x8ShrU => shift!(u16::wrapping_shr),
    I16x8Add => zip!(|_w, a, b: u16| -> u16 { a.wrapping_add(b) }),
    I16x8Sub => zip!(|_w, a, b: u16| -> u16 { a.wrapping_sub(b) }),
    I16x8Mul => zip!(|_w, a, b: u16| -> u16 { a.wrapping_mul(b) }),
    I16x8AddSatS => zip!(|_w, a, b: i16| -> i16 { a.saturating_add(b) }),
    I16x8AddSatU => zip!(|_w, a, b: u16| -> u16 { a.saturating_add(b) }),
    I16x8SubSatS => zip!(|_w, a, b: i16| -> i16 { a.saturating_sub(b) }),
    I16x8SubSatU => zip!(|_w, a, b: u16| -> u16 { a.saturating_sub(b) }),
    I16x8AvgrU => zip!(|_w, a, b: u16| -> u16 { (u32::from(a) + u32::from(b)).div_ceil(2) as u16 }),
    I16x8NarrowI32x4S => Vector::Binary(|w, a, b| narrow::<i32, _>(w, a, b, i16::MIN, i16::MAX)),
    I16x8NarrowI32x4U => Vector::Binary(|w, a, b| narrow::<i32, _>(w, a, b, u16::MIN, u16::MAX)),
    I16x8MinS => zip!(|_w, a, b: i16| -> i16 { a.min(b) }),
    I16x8MinU => zip!(|_w, a, b: u16| -> u16 { a.min(b) }),
    I16x8MaxS => zip!(|_w, a, b: i16| -> i16 { a.max(b) }),
    I16x8MaxU => zip!(|_w, a, b: u16| -> u16 { a.max(b) }),
    I16x8ExtendLowI8x16S => map!(|_w, a: i8| -> i16 { a.into() }),
    I16x8ExtendLowI8x16U => map!(|_w, a: u8| -> u16 { a.into() }),
    I16x8ExtendHighI8x16S => map!(high |_w, a: i8| -> i16 { a.into() }),
    I16x8ExtendHighI8x16U => map!(high |_w, a: u8| -> u16 { a.into() }),
    I16x8ExtMulLowI8x16S => zip!(|_w, a, b: i8| -> i16 { i16::from(a) * i16::from(b) }),
    I16x8ExtMulLowI8x16U => zip!(|_w, a, b: u8| -> u16 { u16::from(a) * u16::from(b) }),
    I16x8ExtMulHighI8x16S => zip!(high |_w, a, b: i8| -> i16 { i16::from(a) * i16::from(b) }),
    I16x8ExtMulHighI8x16U => zip!(high |_w, a, b: u8| -> u16 { u16::from(a) * u16::from(b) }),
    I16x8ExtAddPairwiseI8x16S => Vector::Unary(add_pairs::<i8, i16>),
    I16x8ExtAddPairwiseI8x16U => Vector::Unary(add_pairs::<u8, u16>),
    I16x8Q15MulrSatS => zip!(|_w, a, b: i16| -> i16 { q15mulr_sat(a, b) }),

    // i32x4
    I32x4Eq => zip!(|_w, a, b: u32| -> u32 { mask(a == b) }),
    I32x4Ne => zip!(|_w, a, b: u32| -> u32 { mask(a != b) }),
    I32x4LtS => zip!(|_w, a, b: i32| -> i32 { mask(a < b) }),
    I32x4LtU => zip!(|_w, a, b: u32| -> u32 { mask(a < b) }),
    I32x4GtS => zip!(|_w, a, b: i32| -> i32 { mask(a > b) }),
    I32x4GtU => zip!(|_w, a, b: u32| -> u32 { mask(a > b) }),
    I32x4LeS => zip!(|_w, a, b: i32| -> i32 { mask(a <= b) }),
    I32x4LeU => zip!(|_w, a, b: u32| -> u32 { mask(a <= b) }),
    I32x4GeS => zip!(|_w, a, b: i32| -> i32 { mask(a >= b) }),
    I32x4GeU => zip!(|_w, a, b: u32| -> u32 { mask(a >= b) }),
    I32x4Abs => map!(|_w, a: i32| -> i32 { a.wrapping_abs() }),
    I32x4Neg => map!(|_w, a: i32| -> i32 { a.wrapping_neg() }),
    I32x4AllTrue => Vector::Test(all_true::<u32>),
    I32x4Bitmask => Vector::Test(bitmask::<i32>),
    I32x4Shl => shift!(u32::wrapping_shl),
    I32x4ShrS => shift!(i32::wrapping_shr),
    I32x4ShrU => shift!(u32::wrapping_shr),
    I32x4Add => zip!(|_w, a, b: u32| -> u32 { a.wrapping_add(b) }),
    I32x4Sub => zip!(|_w, a, b: u32| -> u32 { a.wrapping_sub(b) }),
    I32x4Mul => zip!(|_w, a, b: u32| -> u32 { a.wrapping_mul(b) }),
    I32x4MinS => zip!(|_w, a, b: i32| -> i32 { a.min(b) }),
    I32x4MinU => zip!(|_w, a, b: u32| -> u32 { a.min(b) }),
    I32x4MaxS => zip!(|_w, a, b: i32| -> i32 { a.max(b) }),
    I32x4MaxU => zip!(|_w, a, b: u32| -> u32 { a.max(b) }),
    I32x4ExtendLowI16x8S => map!(|_w, a: i16| -> i32 { a.into() }),
    I32x4ExtendLowI16x8U => map!(|_w, a: u16| -> u32 { a.into() }),
    I32x4ExtendHighI16x8S => map!(high |_w, a: i16| -> i32 { a.into() }),
    I32x4ExtendHighI16x8U => map!(high |_w, a: u16| -> u32 { a.into() }),
    I32x4ExtMulLowI16x8S => zip!(|_w, a, b: i16| -> i32 { i32::from(a) * i32::from(b) }),
    I32x4ExtMulLowI16x8U => zip!(|_w, a, b: u16| -> u32 { u32::from(a) * u32::from(b) }),
    I32x4ExtMulHighI16x8S => zip!(high |_w, a, b: i16| -> i32 { i32::from(a) * i32::from(b) }),
    I32x4ExtMulHighI16x8U => zip!(high |_w, a, b: u16| -> u32 { u32::from(a) * u32::from(b) }),
    I32x4ExtAddPairwiseI16x8S => Vector::Unary(add_pairs::<i16, i32>),
    I32x4ExtAddPairwiseI16x8U => Vector::Unary(add_pairs::<u16, u32>),
    I32x4DotI16x8S => Vector::Binary(dot::<i16, i32>),

    // i64x2
    I64x2Eq => zip!(|_w, a, b: u64| -> u64 { mask(a == b) }),
    I64x2Ne => zip!(|_w, a, b: u64| -> u64 { mask(a != b) }),
    I64x2LtS => zip!(|_w, a, b: i64| -> i64 { mask(a < b) }),
    I64x2GtS => zip!(|_w, a, b: i64| -> i64 { mask(a > b) }),
    I64x2LeS => zip!(|_w, a, b: i64| -> i64 { mask(a <= b) }),
    I64x2GeS => zip!(|_w, a, b: i64| -> i64 { mask(a >= b) }),
    I64x2Abs => map!(|_w, a: i64| -> i64 { a.wrapping_abs() }),
    I64x2Neg => map!(|_w, a: i64| -> i64 { a.wrapping_neg() }),
    I64x2AllTrue => Vector::Test(all_true::<u64>),
    I64x2Bitmask => Vector::Test(bitmask::<i64>),
    I64x2Shl => shift!(u64::wrapping_shl),
    I64x2ShrS => shift!(i64::wrapping_shr),
    I64x2ShrU => shift!(u64::wrapping_shr),
    I64x2Add => zip!(|_w, a, b: u64| -> u64 { a.wrapping_add(b) }),
    I64x2Sub => zip!(|_w, a, b: u64| -> u64 { a.wrapping_sub(b) }),
    I64x2Mul => zip!(|_w, a, b: u64| -> u64 { a.wrapping_mul(b) }),
    I64x2ExtendLowI32x4S => map!(|_w, a: i32| -> i64 { a.into() }),
    I64x2ExtendLowI32x4U => map!(|_w, a: u32| -> u64 { a.into() }),
    I64x2ExtendHighI32x4S => map!(high |_w, a: i32| -> i64 { a.into() }),
    I64x2ExtendHighI32x4U => map!(high |_w, a: u32| -> u64 { a.into() }),
    I64x2ExtMulLowI32x4S => zip!(|_w, a, b: i32| -> i64 { i64::from(a) * i64::from(b) }),
    I64x2ExtMulLowI32x4U => zip!(|_w, a, b: u32| -> u64 { u64::from(a) * u64::from(b) }),
    I64x2ExtMulHighI32x4S => zip!(high |_w, a, b: i32| -> i64 { i64::from(a) * i64::from(b) }),
    I64x2ExtMulHighI32x4U => zip!(high |_w, a, b: u32| -> u64 { u64::from(a) * u64::from(b) }),

    // f32x4
    F32x4Eq => zip!(|_w, a, b: f32| -> u32 { mask(a == b) }),
    F32x4Ne => zip!(|_w, a, b: f32| -> u32 { mask(a != b) }),
    F32x4Lt => zip!(|_w, a, b: f32| -> u32 { mask(a < b) }),
    F32x4Gt => zip!(|_w, a, b: f32| -> u32 { mask(a > b) }),
    F32x4Le => zip!(|_w, a, b: f32| -> u32 { mask(a <= b) }),
    F32x4Ge => zip!(|_w, a, b: f32| -> u32 { mask(a >= b) }),
    F32x4Abs => map!(|w, a: f32| -> f32 { w.change_sign(a).abs() }),
    F32x4Neg => map!(|w, a: f32| -> f32 { -w.change_sign(a) }),
    F32x4Ceil => map!(|w, a: f32| -> f32 { w.arith(a.ceil()) }),
    F32x4Floor => map!(|w, a: f32| -> f32 { w.arith(a.floor()) }),
    F32x4Trunc => map!(|w, a: f32| -> f32 { w.arith(a.trunc()) }),
    F32x4Nearest => map!(|w, a: f32| -> f32 { w.arith(a.round_ties_even()) }),
    F32x4Sqrt => map!(|w, a: f32| -> f32 { w.arith(a.sqrt()) }),
    F32x4Add => zip!(|w, a, b: f32| -> f32 { w.arith(a + b) }),
    F32x4Sub => zip!(|w, a, b: f32| -> f32 { w.arith(a - b) }),
    F32x4Mul => zip!(|w, a, b: f32| -> f32 { w.arith(a * b) }),
    F32x4Div => zip!(|w, a, b: f32| -> f32 { w.arith(a / b) }),
    F32x4Min => zip!(|w, a, b: f32| -> f32 { w.arith(fmin(a, b)) }),
    F32x4Max => zip!(|w, a, b: f32| -> f32 { w.arith(fmax(a, b)) }),
    F32x4PMin => zip!(|_w, a, b: f32| -> f32 { if b < a { b } else { a } }),
    F32x4PMax => zip!(|_w, a, b: f32| -> f32 { if a < b { b } else { a } }),

    // f64x2
    F64x2Eq => zip!(|_w, a, b: f64| -> u64 { mask(a == b) }),
    F64x2Ne => zip!(|_w, a, b: f64| -> u64 { mask(a != b) }),
    F64x2Lt => zip!(|_w, a, b: f64| -> u64 { mask(a < b) }),
    F64x2Gt => zip!(|_w, a, b: f64| -> u64 { mask(a > b) }),
    F64x2Le => zip!(|_w, a, b: f64| -> u64 { mask(a <= b) }),
    F64x2Ge => zip!(|_w, a, b: f64| -> u64 { mask(a >= b) }),
    F64x2Abs => map!(|w, a: f64| -> f64 { w.change_sign(a).abs() }),
    F64x2Neg => map!(|w, a: f64| -> f64 { -w.change_sign(a) }),
    F64x2Ceil => map!(|w, a: f64| -> f64 { w.arith(a.ceil()) }),
    F64x2Floor => map!(|w, a: f64| -> f64 { w.arith(a.floor()) }),
    F64x2Trunc => map!(|w, a: f64| -> f64 { w.arith(a.trunc()) }),
    F64x2Nearest => map!(|w, a: f64| -> f64 { w.arith(a.round_ties_even()) }),
    F64x2Sqrt => map!(|w, a: f64| -> f64 { w.arith(a.sqrt()) }),
    F64x2Add => zip!(|w, a, b: f64| -> f64 { w.arith(a + b) }),
    F64x2Sub => zip!(|w, a, b: f64| -> f64 { w.arith(a - b) }),
    F64x2Mul => zip!(|w, a, b: f64| -> f64 { w.arith(a * b) }),
    F64x2Div => zip!(|w, a, b: f64| -> f64 { w.arith(a / b) }),
    F64x2Min => zip!(|w, a, b: f64| -> f64 { w.arith(fmin(a, b)) }),
    F64x2Max => zip!(|w, a, b: f64| -> f64 { w.arith(fmax(a, b)) }),
    F64x2PMin => zip!(|_w, a, b: f64| -> f64 { if b < a { b } else { a } }),
    F64x2PMax => zip!(|_w, a, b: f64| -> f64 { if a < b { b } else { a } }),

    // Conversions
    I32x4TruncSatF32x4S => map!(|_w, a: f32| -> i32 { a as i32 }),
    I32x4TruncSatF64x2SZero => map!(|_w, a: f64| -> i32 { a as i32 }),
    F32x4ConvertI32x4S => map!(|_w, a: i32| -> f32 { a as f32 }),
    F64x2ConvertLowI32x4S => map!(|_w, a: i32| -> f64 { a.into() }),
    I32x4TruncSatF32x4U => map!(|_w, a: f32| -> u32 { a as u32 }),
    I32x4TruncSatF64x2UZero => map!(|_w, a: f64| -> u32 { a as u32 }),
    F32x4ConvertI32x4U => map!(|_w, a: u32| -> f32 { a as f32 }),
    F64x2ConvertLowI32x4U => map!(|_w, a: u32| -> f64 { a.into() }),
    F32x4DemoteF64x2Zero => map!(|w, a: f64| -> f32 { w.arith(a as f32) }),
    F64x2PromoteLowF32x4 => map!(|w, a: f32| -> f64 { w.arith(a.into()) }),

    // Relaxed instructions
    I8x16RelaxedSwizzle => Vector::Binary(relaxed_swizzle),
    I32x4RelaxedTruncF32x4S => map!(|w, a: f32| -> i32 { relaxed_trunc(w, a, a as i32) }),
    I32x4RelaxedTruncF64x2SZero => map!(|w, a: f64| -> i32 { relaxed_trunc(w, a, a as i32) }),
    I32x4RelaxedTruncF32x4U => map!(|w, a: f32| -> u32 { relaxed_trunc(w, a, a as u32) }),
    I32x4RelaxedTruncF64x2UZero => map!(|w, a: f64| -> u32 { relaxed_trunc(w, a, a as u32) }),
    F32x4RelaxedMadd => zip3!(|w, a, b, c: f32| relaxed_madd(w, a, b, c)),
    F32x4RelaxedNmadd => zip3!(|w, a, b, c: f32| relaxed_madd(w, -a, b, c)),
    F32x4RelaxedMin => zip!(|w, a, b: f32| -> f32 { relaxed_min(w, a, b) }),
    F32x4RelaxedMax => zip!(|w, a, b: f32| -> f32 { relaxed_max(w, a, b) }),
    F64x2RelaxedMadd => zip3!(|w, a, b, c: f64| relaxed_madd(w, a, b, c)),
    F64x2RelaxedNmadd => zip3!(|w, a, b, c: f64| relaxed_madd(w, -a, b, c)),
    F64x2RelaxedMin => zip!(|w, a, b: f64| -> f64 { relaxed_min(w, a, b) }),
    F64x2RelaxedMax => zip!(|w, a, b: f64| -> f64 { relaxed_max(w, a, b) }),
    I8x16RelaxedLaneselect => Vector::Ternary(relaxed_laneselect::<u8>),
    I16x8RelaxedLaneselect => Vector::Ternary(relaxed_laneselect::<u16>),
    I32x4RelaxedLaneselect => Vector::Ternary(relaxed_laneselect::<u32>),
    I64x2RelaxedLaneselect => Vector::Ternary(relaxed_laneselect::<u64>),
    I16x8RelaxedQ15mulrS => zip!(|w, a, b: i16| -> i16 { w.relaxed(a.max(b) == i16::MIN, q15mulr_sat(a, b)) }),
    I16x8RelaxedDotI8x16I7x16S => Vector::Binary(relaxed_dot),
    I32x4RelaxedDotI8x16I7x16AddS => Vector::Ternary(relaxed_dot_add),
}

impl Vector {
    pub fn of(operator: &Operator<'_>) -> Option<Self> {
        Some(match *operator {
            I8x16Shuffle { lanes } => Self::Shuffle(lanes),
            I8x16ExtractLaneS { lane } => Self::extract::<i8>(lane),
            I8x16ExtractLaneU { lane } => Self::extract::<u8>(lane),
            I8x16ReplaceLane { lane } => Self::replace::<u8>(lane),
            I16x8ExtractLaneS { lane } => Self::extract::<i16>(lane),
            I16x8ExtractLaneU { lane } => Self::extract::<u16>(lane),
            I16x8ReplaceLane { lane } => Self::replace::<u16>(lane),
            I32x4ExtractLane { lane } => Self::extract::<u32>(lane),
            I32x4ReplaceLane { lane } => Self::replace::<u32>(lane),
            I64x2ExtractLane { lane } => Self::extract::<u64>(lane),
            I64x2ReplaceLane { lane } => Self::replace::<u64>(lane),
            F32x4ExtractLane { lane } => Self::extract::<f32>(lane),
            F32x4ReplaceLane { lane } => Self::replace::<f32>(lane),
            F64x2ExtractLane { lane } => Self::extract::<f64>(lane),
            F64x2ReplaceLane { lane } => Self::replace::<f64>(lane),
            _ => *VectorLine::of(operator)?.vector(),
        })
    }
}

impl VectorAccess {
    pub fn of(operator: &Operator<'_>) -> Option<Self> {
        use VectorTransfer::{Load, LoadLane, LoadPart, Store, StoreLane};
        let (memarg, bytes, transfer) = match *operator {
            V128Load { memarg } => (memarg, 16, Load),
            V128Store { memarg } => (memarg, 16, Store),
            V128Load8x8S { memarg } => (memarg, 8, LoadPart(extend::<i8, i16>)),
            V128Load8x8U { memarg } => (memarg, 8, LoadPart(extend::<u8, u16>)),
            V128Load16x4S { memarg } => (memarg, 8, LoadPart(extend::<i16, i32>)),
            V128Load16x4U { memarg } => (memarg, 8, LoadPart(extend::<u16, u32>)),
            V128Load32x2S { memarg } => (memarg, 8, LoadPart(extend::<i32, i64>)),
            V128Load32x2U { memarg } => (memarg, 8, LoadPart(extend::<u32, u64>)),
            V128Load8Splat { memarg } => (memarg, 1, LoadPart(splat::<u8>)),
            V128Load16Splat { memarg } => (memarg, 2, LoadPart(splat::<u16>)),
            V128Load32Splat { memarg } => (memarg, 4, LoadPart(splat::<u32>)),
            V128Load64Splat { memarg } => (memarg, 8, LoadPart(splat::<u64>)),
            V128Load32Zero { memarg } => (memarg, 4, LoadPart(u128::from)),
            V128Load64Zero { memarg } => (memarg, 8, LoadPart(u128::from)),
            V128Load8Lane { memarg, lane } => (memarg, 1, LoadLane(Vector::replace::<u8>(lane))),
            V128Load16Lane { memarg, lane } => (memarg, 2, LoadLane(Vector::replace::<u16>(lane))),
            V128Load32Lane { memarg, lane } => (memarg, 4, LoadLane(Vector::replace::<u32>(lane))),
            V128Load64Lane { memarg, lane } => (memarg, 8, LoadLane(Vector::replace::<u64>(lane))),
            V128Store8Lane { memarg, lane } => (memarg, 1, StoreLane(Vector::extract::<u8>(lane))),
            V128Store16Lane { memarg, lane } => (memarg, 2, StoreLane(Vector::extract::<u16>(lane))),
            V128Store32Lane { memarg, lane } => (memarg, 4, StoreLane(Vector::extract::<u32>(lane))),
            V128Store64Lane { memarg, lane } => (memarg, 8, StoreLane(Vector::extract::<u64>(lane))),
            _ => return None,
        };
        Some(Self { memarg, bytes, transfer })
    }
}
