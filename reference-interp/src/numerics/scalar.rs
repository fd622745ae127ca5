//! The table of scalar numeric and memory instructions: each one's type and meaning, on one line.

use wasmparser::{MemArg, Operator};

use super::arithmetic::{divisor, fmax, fmin, trunc};
use crate::bits::{Lane, Scalar};
use crate::error::Trap::{self, IntegerOverflow};
use crate::nondeterminism::Watch;
use crate::types::ValType;

/// A numeric operator: its type, and what it makes of the bits of its operands.
pub(crate) enum Numeric {
    Unary { param: ValType, result: ValType, rule: fn(&mut Watch, u64) -> Result<u64, Trap> },
    Binary { param: ValType, result: ValType, rule: fn(&mut Watch, u64, u64) -> Result<u64, Trap> },
}

/// A load or a store of a number of type `ty`, which takes `bytes` bytes of memory.
pub(crate) struct Access {
    pub memarg: MemArg,
    pub ty: ValType,
    pub bytes: usize,
    pub transfer: Transfer,
}

pub(crate) enum Transfer {
    /// Extends the bytes that were read.
    Load(fn(u64) -> u64),
    /// Gives the bytes to write.
    Store(fn(&mut Watch, u64) -> u64),
}

/// Passes the table to the macro `$define`, after any further arguments.
///
/// A line starts with the instruction's name. Further names are its forms in the tuned executor: `Imm` has a
/// constant right operand, and `Br` branches on the result. Rust's types stand for WebAssembly's, and say
/// whether an integer is read as signed. `watch` is the store's [`Watch`].
macro_rules! scalar_table {
    ($define:ident $(, $($arguments:tt)*)?) => {
        $define! {
            ($($($arguments)*)?) using watch;
            unary {
                I32Clz(a: u32) -> u32 = a.leading_zeros();
                I32Ctz(a: u32) -> u32 = a.trailing_zeros();
                I32Popcnt(a: u32) -> u32 = a.count_ones();
                I32Extend8S(a: i32) -> i32 = (a as i8).into();
                I32Extend16S(a: i32) -> i32 = (a as i16).into();
                I64Clz(a: u64) -> u64 = a.leading_zeros().into();
                I64Ctz(a: u64) -> u64 = a.trailing_zeros().into();
                I64Popcnt(a: u64) -> u64 = a.count_ones().into();
                I64Extend8S(a: i64) -> i64 = (a as i8).into();
                I64Extend16S(a: i64) -> i64 = (a as i16).into();
                I64Extend32S(a: i64) -> i64 = (a as i32).into();
                F32Abs(a: f32) -> f32 = watch.change_sign(a).abs();
                F32Neg(a: f32) -> f32 = -watch.change_sign(a);
                F32Ceil(a: f32) -> f32 = watch.arith(a.ceil());
                F32Floor(a: f32) -> f32 = watch.arith(a.floor());
                F32Trunc(a: f32) -> f32 = watch.arith(a.trunc());
                F32Nearest(a: f32) -> f32 = watch.arith(a.round_ties_even());
                F32Sqrt(a: f32) -> f32 = watch.arith(a.sqrt());
                F64Abs(a: f64) -> f64 = watch.change_sign(a).abs();
                F64Neg(a: f64) -> f64 = -watch.change_sign(a);
                F64Ceil(a: f64) -> f64 = watch.arith(a.ceil());
                F64Floor(a: f64) -> f64 = watch.arith(a.floor());
                F64Trunc(a: f64) -> f64 = watch.arith(a.trunc());
                F64Nearest(a: f64) -> f64 = watch.arith(a.round_ties_even());
                F64Sqrt(a: f64) -> f64 = watch.arith(a.sqrt());
                I32WrapI64(a: u64) -> u32 = a as u32;
                I64ExtendI32S(a: i32) -> i64 = a.into();
                I64ExtendI32U(a: u32) -> u64 = a.into();
                I32TruncF32S(a: f32) -> i32 = trunc(a.into())?;
                I32TruncF32U(a: f32) -> u32 = trunc(a.into())?;
                I32TruncF64S(a: f64) -> i32 = trunc(a)?;
                I32TruncF64U(a: f64) -> u32 = trunc(a)?;
                I64TruncF32S(a: f32) -> i64 = trunc(a.into())?;
                I64TruncF32U(a: f32) -> u64 = trunc(a.into())?;
                I64TruncF64S(a: f64) -> i64 = trunc(a)?;
                I64TruncF64U(a: f64) -> u64 = trunc(a)?;
                I32TruncSatF32S(a: f32) -> i32 = a as i32;
                I32TruncSatF32U(a: f32) -> u32 = a as u32;
                I32TruncSatF64S(a: f64) -> i32 = a as i32;
                I32TruncSatF64U(a: f64) -> u32 = a as u32;
                I64TruncSatF32S(a: f32) -> i64 = a as i64;
                I64TruncSatF32U(a: f32) -> u64 = a as u64;
                I64TruncSatF64S(a: f64) -> i64 = a as i64;
                I64TruncSatF64U(a: f64) -> u64 = a as u64;
                F32ConvertI32S(a: i32) -> f32 = a as f32;
                F32ConvertI32U(a: u32) -> f32 = a as f32;
                F32ConvertI64S(a: i64) -> f32 = a as f32;
                F32ConvertI64U(a: u64) -> f32 = a as f32;
                F64ConvertI32S(a: i32) -> f64 = a as f64;
                F64ConvertI32U(a: u32) -> f64 = a as f64;
                F64ConvertI64S(a: i64) -> f64 = a as f64;
                F64ConvertI64U(a: u64) -> f64 = a as f64;
                F32DemoteF64(a: f64) -> f32 = watch.arith(a as f32);
                F64PromoteF32(a: f32) -> f64 = watch.arith(a.into());
                I32ReinterpretF32(a: f32) -> u32 = watch.expose(a).to_bits();
                F32ReinterpretI32(a: u32) -> f32 = f32::from_bits(a);
                I64ReinterpretF64(a: f64) -> u64 = watch.expose(a).to_bits();
                F64ReinterpretI64(a: u64) -> f64 = f64::from_bits(a);
            }
            binary {
                I32Add I32AddImm(a, b: u32) -> u32 = a.wrapping_add(b);
                I32Sub I32SubImm(a, b: u32) -> u32 = a.wrapping_sub(b);
                I32Mul I32MulImm(a, b: u32) -> u32 = a.wrapping_mul(b);
                I32DivS I32DivSImm(a, b: i32) -> i32 = a.checked_div(divisor(b)?).ok_or(IntegerOverflow)?;
                I32DivU I32DivUImm(a, b: u32) -> u32 = a / divisor(b)?;
                I32RemS I32RemSImm(a, b: i32) -> i32 = a.wrapping_rem(divisor(b)?);
                I32RemU I32RemUImm(a, b: u32) -> u32 = a % divisor(b)?;
                I32And I32AndImm(a, b: u32) -> u32 = a & b;
                I32Or I32OrImm(a, b: u32) -> u32 = a | b;
                I32Xor I32XorImm(a, b: u32) -> u32 = a ^ b;
                I32Shl I32ShlImm(a, b: u32) -> u32 = a.wrapping_shl(b);
                I32ShrS I32ShrSImm(a, b: i32) -> i32 = a.wrapping_shr(b as u32);
                I32ShrU I32ShrUImm(a, b: u32) -> u32 = a.wrapping_shr(b);
                I32Rotl I32RotlImm(a, b: u32) -> u32 = a.rotate_left(b);
                I32Rotr I32RotrImm(a, b: u32) -> u32 = a.rotate_right(b);
                I64Add I64AddImm(a, b: u64) -> u64 = a.wrapping_add(b);
                I64Sub I64SubImm(a, b: u64) -> u64 = a.wrapping_sub(b);
                I64Mul I64MulImm(a, b: u64) -> u64 = a.wrapping_mul(b);
                I64DivS I64DivSImm(a, b: i64) -> i64 = a.checked_div(divisor(b)?).ok_or(IntegerOverflow)?;
                I64DivU I64DivUImm(a, b: u64) -> u64 = a / divisor(b)?;
                I64RemS I64RemSImm(a, b: i64) -> i64 = a.wrapping_rem(divisor(b)?);
                I64RemU I64RemUImm(a, b: u64) -> u64 = a % divisor(b)?;
                I64And I64AndImm(a, b: u64) -> u64 = a & b;
                I64Or I64OrImm(a, b: u64) -> u64 = a | b;
                I64Xor I64XorImm(a, b: u64) -> u64 = a ^ b;
                I64Shl I64ShlImm(a, b: u64) -> u64 = a.wrapping_shl(b as u32);
                I64ShrS I64ShrSImm(a, b: i64) -> i64 = a.wrapping_shr(b as u32);
                I64ShrU I64ShrUImm(a, b: u64) -> u64 = a.wrapping_shr(b as u32);
                I64Rotl I64RotlImm(a, b: u64) -> u64 = a.rotate_left(b as u32);
                I64Rotr I64RotrImm(a, b: u64) -> u64 = a.rotate_right(b as u32);
                F32Add F32AddImm(a, b: f32) -> f32 = watch.arith(a + b);
                F32Sub F32SubImm(a, b: f32) -> f32 = watch.arith(a - b);
                F32Mul F32MulImm(a, b: f32) -> f32 = watch.arith(a * b);
                F32Div F32DivImm(a, b: f32) -> f32 = watch.arith(a / b);
                F32Min F32MinImm(a, b: f32) -> f32 = watch.arith(fmin(a, b));
                F32Max F32MaxImm(a, b: f32) -> f32 = watch.arith(fmax(a, b));
                F32Copysign F32CopysignImm(a, b: f32) -> f32 = watch.change_sign(a).copysign(watch.expose(b));
                F32Eq F32EqImm(a, b: f32) -> bool = a == b;
                F32Ne F32NeImm(a, b: f32) -> bool = a != b;
                F32Lt F32LtImm(a, b: f32) -> bool = a < b;
                F32Gt F32GtImm(a, b: f32) -> bool = a > b;
                F32Le F32LeImm(a, b: f32) -> bool = a <= b;
                F32Ge F32GeImm(a, b: f32) -> bool = a >= b;
                F64Add F64AddImm(a, b: f64) -> f64 = watch.arith(a + b);
                F64Sub F64SubImm(a, b: f64) -> f64 = watch.arith(a - b);
                F64Mul F64MulImm(a, b: f64) -> f64 = watch.arith(a * b);
                F64Div F64DivImm(a, b: f64) -> f64 = watch.arith(a / b);
                F64Min F64MinImm(a, b: f64) -> f64 = watch.arith(fmin(a, b));
                F64Max F64MaxImm(a, b: f64) -> f64 = watch.arith(fmax(a, b));
                F64Copysign F64CopysignImm(a, b: f64) -> f64 = watch.change_sign(a).copysign(watch.expose(b));
                F64Eq F64EqImm(a, b: f64) -> bool = a == b;
                F64Ne F64NeImm(a, b: f64) -> bool = a != b;
                F64Lt F64LtImm(a, b: f64) -> bool = a < b;
                F64Gt F64GtImm(a, b: f64) -> bool = a > b;
                F64Le F64LeImm(a, b: f64) -> bool = a <= b;
                F64Ge F64GeImm(a, b: f64) -> bool = a >= b;
            }
            compare {
                I32Eq I32EqImm BrI32Eq BrI32EqImm(u32 == u32) not I32Ne;
                I32Ne I32NeImm BrI32Ne BrI32NeImm(u32 != u32) not I32Eq;
                I32LtS I32LtSImm BrI32LtS BrI32LtSImm(i32 < i32) not I32GeS;
                I32LtU I32LtUImm BrI32LtU BrI32LtUImm(u32 < u32) not I32GeU;
                I32GtS I32GtSImm BrI32GtS BrI32GtSImm(i32 > i32) not I32LeS;
                I32GtU I32GtUImm BrI32GtU BrI32GtUImm(u32 > u32) not I32LeU;
                I32LeS I32LeSImm BrI32LeS BrI32LeSImm(i32 <= i32) not I32GtS;
                I32LeU I32LeUImm BrI32LeU BrI32LeUImm(u32 <= u32) not I32GtU;
                I32GeS I32GeSImm BrI32GeS BrI32GeSImm(i32 >= i32) not I32LtS;
                I32GeU I32GeUImm BrI32GeU BrI32GeUImm(u32 >= u32) not I32LtU;
                I64Eq I64EqImm BrI64Eq BrI64EqImm(u64 == u64) not I64Ne;
                I64Ne I64NeImm BrI64Ne BrI64NeImm(u64 != u64) not I64Eq;
                I64LtS I64LtSImm BrI64LtS BrI64LtSImm(i64 < i64) not I64GeS;
                I64LtU I64LtUImm BrI64LtU BrI64LtUImm(u64 < u64) not I64GeU;
                I64GtS I64GtSImm BrI64GtS BrI64GtSImm(i64 > i64) not I64LeS;
                I64GtU I64GtUImm BrI64GtU BrI64GtUImm(u64 > u64) not I64LeU;
                I64LeS I64LeSImm BrI64LeS BrI64LeSImm(i64 <= i64) not I64GtS;
                I64LeU I64LeUImm BrI64LeU BrI64LeUImm(u64 <= u64) not I64GtU;
                I64GeS I64GeSImm BrI64GeS BrI64GeSImm(i64 >= i64) not I64LtS;
                I64GeU I64GeUImm BrI64GeU BrI64GeUImm(u64 >= u64) not I64LtU;
            }
            load {
                I32Load(u32) -> u32;
                I64Load(u64) -> u64;
                F32Load(f32) -> f32;
                F64Load(f64) -> f64;
                I32Load8S(i8) -> i32;
                I32Load8U(u8) -> u32;
                I32Load16S(i16) -> i32;
                I32Load16U(u16) -> u32;
                I64Load8S(i8) -> i64;
                I64Load8U(u8) -> u64;
                I64Load16S(i16) -> i64;
                I64Load16U(u16) -> u64;
                I64Load32S(i32) -> i64;
                I64Load32U(u32) -> u64;
            }
            store {
                I32Store(a: u32) -> u32 = a;
                I64Store(a: u64) -> u64 = a;
                F32Store(a: f32) -> f32 = watch.expose(a);
                F64Store(a: f64) -> f64 = watch.expose(a);
                I32Store8(a: u32) -> u8 = a as u8;
                I32Store16(a: u32) -> u16 = a as u16;
                I64Store8(a: u64) -> u8 = a as u8;
                I64Store16(a: u64) -> u16 = a as u16;
                I64Store32(a: u64) -> u32 = a as u32;
            }
        }
    };
}

pub(crate) use scalar_table;

macro_rules! define_operators {
    (
        () using $watch:ident;
        unary { $($un:ident($un_a:ident: $un_in:ty) -> $un_out:ty = $un_rule:expr;)* }
        binary { $($bin:ident $bin_imm:ident($a:ident, $b:ident: $bin_in:ty) -> $bin_out:ty = $bin_rule:expr;)* }
        compare { $($cmp:ident $cmp_imm:ident $br:ident $br_imm:ident($lhs:ident $rel:tt $rhs:ident) not $not:ident;)* }
        load { $($load:ident($loaded:ty) -> $load_out:ty;)* }
        store { $($store:ident($value:ident: $store_in:ty) -> $stored:ty = $store_rule:expr;)* }
    ) => {
        #[allow(unused_variables, reason = "only some lines use the watch")]
        impl Numeric {
            pub fn of(operator: &Operator<'_>) -> Option<Self> {
                Some(match operator {
                    $(Operator::$un => Self::Unary { param: <$un_in>::TYPE, result: <$un_out>::TYPE, rule: |$watch, a| {
                        let $un_a = <$un_in>::from_slot(a);
                        Ok(<$un_out>::to_slot($un_rule))
                    }},)*
                    $(Operator::$bin => Self::Binary { param: <$bin_in>::TYPE, result: <$bin_out>::TYPE, rule: |$watch, a, b| {
                        let ($a, $b) = (<$bin_in>::from_slot(a), <$bin_in>::from_slot(b));
                        Ok(<$bin_out>::to_slot($bin_rule))
                    }},)*
                    $(Operator::$cmp => Self::Binary { param: $lhs::TYPE, result: bool::TYPE, rule: |_, a, b| {
                        Ok(($lhs::from_slot(a) $rel $rhs::from_slot(b)).into())
                    }},)*
                    _ => return None,
                })
            }
        }

        #[allow(unused_variables, reason = "only some lines use the watch")]
        impl Access {
            pub fn of(operator: &Operator<'_>) -> Option<Self> {
                let (memarg, ty, bytes, transfer) = match *operator {
                    $(Operator::$load { memarg } => (memarg, <$load_out>::TYPE, <$loaded>::BYTES, Transfer::Load(|bits| {
                        <$load_out>::from(<$loaded>::from_slot(bits)).to_slot()
                    })),)*
                    $(Operator::$store { memarg } => (memarg, <$store_in>::TYPE, <$stored>::BYTES, Transfer::Store(|$watch, bits| {
                        let $value = <$store_in>::from_slot(bits);
                        <$stored>::to_slot($store_rule)
                    })),)*
                    _ => return None,
                };
                Some(Self { memarg, ty, bytes, transfer })
            }
        }
    };
}

scalar_table!(define_operators);
