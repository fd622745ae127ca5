//! How numbers are laid out in frame slots, in memory and in vector lanes.

use std::ops::{Add, Mul, Neg};

use crate::types::ValType;

/// A number that is kept zero-extended in a 64-bit slot.
pub(crate) trait Scalar: Copy {
    /// The type that it has on the operand stack.
    const TYPE: ValType;
    fn from_slot(bits: u64) -> Self;
    fn to_slot(self) -> u64;
}

/// A number with a little-endian form in memory and in vectors.
pub(crate) trait Lane: Scalar {
    const BYTES: usize = size_of::<Self>();
    const LANES: usize = 16 / Self::BYTES;
    const IS_FLOAT: bool = matches!(Self::TYPE, ValType::F32 | ValType::F64);

    /// Reads exactly [`Self::BYTES`] bytes.
    #[inline(always)]
    fn read(bytes: &[u8]) -> Self {
        let mut slot = [0; 8];
        slot[..Self::BYTES].copy_from_slice(bytes);
        Self::from_slot(u64::from_le_bytes(slot))
    }

    /// Writes exactly [`Self::BYTES`] bytes.
    #[inline(always)]
    fn write(self, bytes: &mut [u8]) {
        bytes.copy_from_slice(&self.to_slot().to_le_bytes()[..Self::BYTES]);
    }

    #[inline(always)]
    fn extract(vector: u128, lane: usize) -> Self {
        Self::read(&vector.to_le_bytes()[lane * Self::BYTES..][..Self::BYTES])
    }
}

pub(crate) trait Float:
    Lane + PartialOrd + Neg<Output = Self> + Add<Output = Self> + Mul<Output = Self>
{
    /// The positive NaN whose payload has only its top bit set.
    const CANONICAL_NAN: Self;
    fn is_nan(self) -> bool;
    fn fused_mul_add(self, factor: Self, addend: Self) -> Self;
}

macro_rules! integers {
    ($($ty:ty as $unsigned:ty: $val_type:ident;)*) => {$(
        impl Scalar for $ty {
            const TYPE: ValType = ValType::$val_type;
            #[inline(always)]
            fn from_slot(bits: u64) -> Self {
                bits as Self
            }
            #[inline(always)]
            fn to_slot(self) -> u64 {
                self as $unsigned as u64
            }
        }
        impl Lane for $ty {}
    )*};
}

integers! {
    u8 as u32: I32; i8 as u32: I32; u16 as u32: I32; i16 as u32: I32;
    u32 as u32: I32; i32 as u32: I32; u64 as u64: I64; i64 as u64: I64;
}

macro_rules! floats {
    ($($ty:ty: $val_type:ident, $canonical_nan:literal;)*) => {$(
        impl Scalar for $ty {
            const TYPE: ValType = ValType::$val_type;
            #[inline(always)]
            fn from_slot(bits: u64) -> Self {
                Self::from_bits(bits as _)
            }
            #[inline(always)]
            fn to_slot(self) -> u64 {
                self.to_bits().into()
            }
        }
        impl Lane for $ty {}
        impl Float for $ty {
            const CANONICAL_NAN: Self = Self::from_bits($canonical_nan);
            #[inline(always)]
            fn is_nan(self) -> bool {
                self.is_nan()
            }
            fn fused_mul_add(self, factor: Self, addend: Self) -> Self {
                self.mul_add(factor, addend)
            }
        }
    )*};
}

floats! {
    f32: F32, 0x7fc0_0000;
    f64: F64, 0x7ff8_0000_0000_0000;
}

impl Scalar for bool {
    const TYPE: ValType = ValType::I32;
    #[inline(always)]
    fn from_slot(bits: u64) -> Self {
        bits != 0
    }
    #[inline(always)]
    fn to_slot(self) -> u64 {
        self.into()
    }
}

/// A reference, as it is kept in a slot. Null is zero, so zeroed storage holds default values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RawRef {
    Null,
    Func(u32),
    Host(u32),
    I31(u32),
    Object(u32),
}

// The upper half of a reference says what kind it is. The collector takes every slot that looks like an
// object for one, so that kind has a pattern which numbers are unlikely to share.
const FUNC: u64 = 1;
const HOST: u64 = 2;
const I31: u64 = 3;
const OBJECT: u64 = 0x7ab1_c0de;

impl RawRef {
    #[inline(always)]
    pub fn from_slot(bits: u64) -> Self {
        match bits >> 32 {
            FUNC => Self::Func(bits as u32),
            HOST => Self::Host(bits as u32),
            I31 => Self::I31(bits as u32),
            OBJECT => Self::Object(bits as u32),
            _ => Self::Null,
        }
    }

    #[inline(always)]
    pub fn to_slot(self) -> u64 {
        let (kind, payload) = match self {
            Self::Null => (0, 0),
            Self::Func(address) => (FUNC, address),
            Self::Host(number) => (HOST, number),
            Self::I31(bits) => (I31, bits & 0x7fff_ffff),
            Self::Object(address) => (OBJECT, address),
        };
        kind << 32 | u64::from(payload)
    }

    /// The payload of a reference whose kind is known from its type, or `None` for null.
    #[inline(always)]
    pub fn payload(bits: u64) -> Option<u32> {
        (bits != 0).then_some(bits as u32)
    }
}
