//! The number types, as the names of host functions spell them.

use wasm_encoder::ValType;

/// The type of a host function's parameter or result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Number {
    /// `i32`, spelled `i`.
    I32,
    /// `i64`, spelled `I`.
    I64,
    /// `f32`, spelled `f`.
    F32,
    /// `f64`, spelled `F`.
    F64,
}

impl Number {
    pub(super) const ALL: [Number; 4] = [Number::I32, Number::I64, Number::F32, Number::F64];

    pub(crate) fn of(ty: ValType) -> Option<Number> {
        Number::ALL.into_iter().find(|number| number.val_type() == ty)
    }

    pub(super) fn val_type(self) -> ValType {
        match self {
            Number::I32 => ValType::I32,
            Number::I64 => ValType::I64,
            Number::F32 => ValType::F32,
            Number::F64 => ValType::F64,
        }
    }

    pub(super) fn letter(self) -> char {
        match self {
            Number::I32 => 'i',
            Number::I64 => 'I',
            Number::F32 => 'f',
            Number::F64 => 'F',
        }
    }
}
