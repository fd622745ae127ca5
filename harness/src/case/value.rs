//! The values that cross between a case and an engine.

use std::fmt;

use serde::{Deserialize, Serialize};
use wasm_encoder::{AbstractHeapType, HeapType, Ieee32, Ieee64, RefType};

use crate::module::{Instruction, Module};

/// An argument or a result. Floats are kept as bits, so that −0 and NaN payloads compare exactly.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Value {
    /// An `i32`.
    I32(i32),
    /// An `i64`.
    I64(i64),
    /// The bits of an `f32`.
    F32(u32),
    /// The bits of an `f64`.
    F64(u64),
    /// A `v128`, with lane 0 in the low bits.
    V128(u128),
    /// A reference.
    Ref(Ref),
}

/// What can be seen of a reference from outside. Arguments are only `Null`, `Extern` or `Host`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Ref {
    /// A null. All nulls compare equal as results.
    Null(Hierarchy),
    /// The host object with this number, as an `externref`.
    Extern(u32),
    /// The host object with this number, as an `anyref`.
    Host(u32),
    /// An `externref` that `extern.convert_any` made from a Wasm object.
    Externalized,
    /// Some function.
    Func,
    /// Some `i31`.
    I31,
    /// Some structure.
    Struct,
    /// Some array.
    Array,
    /// Some exception.
    Exn,
}

/// The top type above a reference type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, strum::Display)]
#[strum(serialize_all = "lowercase")]
#[non_exhaustive]
pub enum Hierarchy {
    /// Functions.
    Func,
    /// Host objects.
    Extern,
    /// Structures, arrays and `i31`.
    Any,
    /// Exceptions.
    Exn,
}

impl Hierarchy {
    /// Its references that a module can come by, and tell apart, without a host.
    pub(crate) fn references(self) -> Vec<Ref> {
        let objects: &[Ref] = match self {
            Hierarchy::Func => &[Ref::Func],
            Hierarchy::Extern => &[Ref::Externalized],
            Hierarchy::Any => &[Ref::I31, Ref::Struct, Ref::Array],
            Hierarchy::Exn => &[Ref::Exn],
        };
        [&[Ref::Null(self)], objects].concat()
    }

    /// That of a type which `module` uses.
    pub(crate) fn of(ty: RefType, module: &Module) -> Hierarchy {
        use AbstractHeapType::{Exn, Extern, Func, NoExn, NoExtern, NoFunc};
        match ty.heap_type {
            HeapType::Abstract { ty: Func | NoFunc, .. } => Hierarchy::Func,
            HeapType::Abstract { ty: Extern | NoExtern, .. } => Hierarchy::Extern,
            HeapType::Abstract { ty: Exn | NoExn, .. } => Hierarchy::Exn,
            HeapType::Concrete(ty) | HeapType::Exact(ty) if module.function_type(ty).is_some() => {
                Hierarchy::Func
            }
            _ => Hierarchy::Any,
        }
    }
}

impl Value {
    /// The number or vector that a `const` instruction pushes.
    pub(crate) fn of_constant(instruction: &Instruction) -> Option<Value> {
        match *instruction {
            Instruction::I32Const(n) => Some(Value::I32(n)),
            Instruction::I64Const(n) => Some(Value::I64(n)),
            Instruction::F32Const(x) => Some(Value::F32(x.bits())),
            Instruction::F64Const(x) => Some(Value::F64(x.bits())),
            Instruction::V128Const(n) => Some(Value::V128(n.cast_unsigned())),
            _ => None,
        }
    }

    /// The `const` instruction that pushes this number or vector.
    pub(crate) fn constant(self) -> Option<Instruction> {
        match self {
            Value::I32(n) => Some(Instruction::I32Const(n)),
            Value::I64(n) => Some(Instruction::I64Const(n)),
            Value::F32(bits) => Some(Instruction::F32Const(Ieee32::new(bits))),
            Value::F64(bits) => Some(Instruction::F64Const(Ieee64::new(bits))),
            Value::V128(bits) => Some(Instruction::V128Const(bits.cast_signed())),
            Value::Ref(_) => None,
        }
    }

    /// `number` in this value's type, or in both halves of a vector. A reference stays as it is.
    pub(crate) fn with_number(self, number: u8) -> Value {
        match self {
            Value::I32(_) => Value::I32(number.into()),
            Value::I64(_) => Value::I64(number.into()),
            Value::F32(_) => Value::F32(f32::from(number).to_bits()),
            Value::F64(_) => Value::F64(f64::from(number).to_bits()),
            Value::V128(_) => Value::V128(u128::from(number) << 64 | u128::from(number)),
            Value::Ref(_) => self,
        }
    }

    /// The value without its type, in a spelling that reads back to the same bits.
    pub(crate) fn literal(self) -> String {
        match self {
            Value::I32(n) => n.to_string(),
            Value::I64(n) => n.to_string(),
            Value::F32(bits) => match f32::from_bits(bits) {
                x if x.is_nan() => nan(x.is_sign_negative(), u64::from(bits), 23),
                x => format!("{x:?}"),
            },
            Value::F64(bits) => match f64::from_bits(bits) {
                x if x.is_nan() => nan(x.is_sign_negative(), bits, 52),
                x => format!("{x:?}"),
            },
            Value::V128(bits) => format!("i64x2 {:#018x} {:#018x}", bits as u64, (bits >> 64) as u64),
            Value::Ref(Ref::Null(hierarchy)) => format!("ref.null {hierarchy}"),
            Value::Ref(Ref::Extern(n)) => format!("ref.extern {n}"),
            Value::Ref(Ref::Host(n)) => format!("ref.host {n}"),
            Value::Ref(Ref::Externalized) => "ref.extern".into(),
            Value::Ref(Ref::Func) => "ref.func".into(),
            Value::Ref(Ref::I31) => "ref.i31".into(),
            Value::Ref(Ref::Struct) => "ref.struct".into(),
            Value::Ref(Ref::Array) => "ref.array".into(),
            Value::Ref(Ref::Exn) => "ref.exn".into(),
        }
    }
}

fn nan(negative: bool, bits: u64, mantissa_width: u32) -> String {
    let sign = if negative { "-" } else { "" };
    match bits & ((1 << mantissa_width) - 1) {
        payload if payload == 1 << (mantissa_width - 1) => format!("{sign}nan"),
        payload => format!("{sign}nan:{payload:#x}"),
    }
}

/// The spelling of a script: `(i32.const 7)`.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let operator = match self {
            Value::I32(_) => "i32.const ",
            Value::I64(_) => "i64.const ",
            Value::F32(_) => "f32.const ",
            Value::F64(_) => "f64.const ",
            Value::V128(_) => "v128.const ",
            Value::Ref(_) => "",
        };
        write!(f, "({operator}{})", self.literal())
    }
}
