//! Reads arguments and expected results.

use wasm_encoder::ValType;
use wast::core::{AbstractHeapType, HeapType, NanPattern, V128Pattern, WastArgCore, WastRetCore};
use wast::parser::{self, ParseBuffer};
use wast::token::{F32, F64};

use crate::case::{FloatPattern, Hierarchy, Pattern, Ref, RefPattern, Value};
use crate::module::{Module, type_name};

/// Reads a command-line argument in any spelling that the text format has for the type.
///
/// `module` is the one whose type it is. The error says which spellings would do.
pub(crate) fn argument(text: &str, ty: ValType, module: &Module) -> Result<Value, &'static str> {
    let text = text.trim().to_lowercase().replace("infinity", "inf");
    let (operator, spellings) = match ty {
        ValType::I32 | ValType::I64 => (type_name(ty) + ".const", "an integer in range, such as -7 or 0xff"),
        ValType::F32 | ValType::F64 => (type_name(ty) + ".const", "a float, such as 1.5, 0x1p-3, inf or nan"),
        ValType::V128 => {
            if let Some(bits) = text.strip_prefix("0x").and_then(|hex| u128::from_str_radix(hex, 16).ok()) {
                return Ok(Value::V128(bits));
            }
            ("v128.const".into(), "hexadecimal bits, or lanes such as \"i32x4 1 2 3 4\"")
        }
        ValType::Ref(ty) if text == "null" && ty.nullable => {
            return Ok(Value::Ref(Ref::Null(Hierarchy::of(ty, module))));
        }
        ValType::Ref(ty) if Hierarchy::of(ty, module) == Hierarchy::Extern => {
            ("ref.extern".into(), "a host object's number, or null")
        }
        ValType::Ref(_) => return Err("null, and only where the type allows it"),
    };
    // The text format wants a digit before the point.
    let (sign, digits) = text.split_at(usize::from(text.starts_with(['-', '+'])));
    let zero = if digits.starts_with('.') { "0" } else { "" };
    let source = format!("{operator} {sign}{zero}{digits}");
    let buffer = ParseBuffer::new(&source).map_err(|_| spellings)?;
    parser::parse(&buffer).map(value).map_err(|_| spellings)
}

pub(super) fn value(argument: WastArgCore) -> Value {
    match argument {
        WastArgCore::I32(n) => Value::I32(n),
        WastArgCore::I64(n) => Value::I64(n),
        WastArgCore::F32(x) => Value::F32(x.bits),
        WastArgCore::F64(x) => Value::F64(x.bits),
        WastArgCore::V128(lanes) => Value::V128(u128::from_le_bytes(lanes.to_le_bytes())),
        WastArgCore::RefNull(ty) => Value::Ref(Ref::Null(hierarchy(ty))),
        WastArgCore::RefExtern(n) => Value::Ref(Ref::Extern(n)),
        WastArgCore::RefHost(n) => Value::Ref(Ref::Host(n)),
    }
}

fn hierarchy(ty: HeapType) -> Hierarchy {
    use AbstractHeapType::{Exn, Extern, Func, NoExn, NoExtern, NoFunc};
    match ty {
        HeapType::Abstract { ty: Func | NoFunc, .. } => Hierarchy::Func,
        HeapType::Abstract { ty: Extern | NoExtern, .. } => Hierarchy::Extern,
        HeapType::Abstract { ty: Exn | NoExn, .. } => Hierarchy::Exn,
        _ => Hierarchy::Any,
    }
}

pub(super) fn pattern(result: WastRetCore) -> Pattern {
    let reference = |reference| Pattern::Exactly(Value::Ref(reference));
    match result {
        WastRetCore::I32(n) => Pattern::Exactly(Value::I32(n)),
        WastRetCore::I64(n) => Pattern::Exactly(Value::I64(n)),
        WastRetCore::F32(x) => Pattern::F32(f32_pattern(x)),
        WastRetCore::F64(x) => Pattern::F64(f64_pattern(x)),
        WastRetCore::V128(V128Pattern::I8x16(lanes)) => vector(lanes.map(i8::to_le_bytes).as_flattened()),
        WastRetCore::V128(V128Pattern::I16x8(lanes)) => vector(lanes.map(i16::to_le_bytes).as_flattened()),
        WastRetCore::V128(V128Pattern::I32x4(lanes)) => vector(lanes.map(i32::to_le_bytes).as_flattened()),
        WastRetCore::V128(V128Pattern::I64x2(lanes)) => vector(lanes.map(i64::to_le_bytes).as_flattened()),
        WastRetCore::V128(V128Pattern::F32x4(lanes)) => Pattern::F32x4(lanes.map(f32_pattern)),
        WastRetCore::V128(V128Pattern::F64x2(lanes)) => Pattern::F64x2(lanes.map(f64_pattern)),
        WastRetCore::RefNull(Some(ty)) => reference(Ref::Null(hierarchy(ty))),
        WastRetCore::RefNull(None) => Pattern::Ref(RefPattern::Null),
        WastRetCore::RefExtern(Some(n)) => reference(Ref::Extern(n)),
        WastRetCore::RefExtern(None) => Pattern::Ref(RefPattern::Extern),
        WastRetCore::RefHost(n) => reference(Ref::Host(n)),
        WastRetCore::RefFunc(_) => reference(Ref::Func),
        WastRetCore::RefAny => Pattern::Ref(RefPattern::Any),
        WastRetCore::RefEq => Pattern::Ref(RefPattern::Eq),
        WastRetCore::RefArray => reference(Ref::Array),
        WastRetCore::RefStruct => reference(Ref::Struct),
        WastRetCore::RefI31 => reference(Ref::I31),
        // `mend::names` writes this for `ref.exn`.
        WastRetCore::RefI31Shared => reference(Ref::Exn),
        WastRetCore::Either(options) => Pattern::Either(options.into_iter().map(pattern).collect()),
    }
}

fn vector(bytes: &[u8]) -> Pattern {
    Pattern::Exactly(Value::V128(bytes.iter().rfold(0, |bits, byte| bits << 8 | u128::from(*byte))))
}

fn f32_pattern(pattern: NanPattern<F32>) -> FloatPattern {
    float_pattern(pattern, |x| x.bits.into())
}

fn f64_pattern(pattern: NanPattern<F64>) -> FloatPattern {
    float_pattern(pattern, |x| x.bits)
}

fn float_pattern<T>(pattern: NanPattern<T>, bits: fn(T) -> u64) -> FloatPattern {
    match pattern {
        NanPattern::CanonicalNan => FloatPattern::CanonicalNan,
        NanPattern::ArithmeticNan => FloatPattern::ArithmeticNan,
        NanPattern::Value(x) => FloatPattern::Bits(bits(x)),
    }
}
