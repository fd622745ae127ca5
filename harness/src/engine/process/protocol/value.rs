//! How a value is spelled: its type, a colon, and its bits in hexadecimal.

use std::fmt;

use crate::case::{Hierarchy, Ref, Value};

/// Displays each value after a space.
pub(super) struct Values<'a>(pub &'a [Value]);

impl fmt::Display for Values<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|value| match value {
            Value::I32(bits) => write!(f, " i32:{bits:x}"),
            Value::I64(bits) => write!(f, " i64:{bits:x}"),
            Value::F32(bits) => write!(f, " f32:{bits:x}"),
            Value::F64(bits) => write!(f, " f64:{bits:x}"),
            Value::V128(bits) => write!(f, " v128:{bits:x}"),
            Value::Ref(Ref::Null(hierarchy)) => write!(f, " null:{hierarchy}"),
            Value::Ref(Ref::Extern(number)) => write!(f, " extern:{number:x}"),
            Value::Ref(Ref::Host(number)) => write!(f, " host:{number:x}"),
            Value::Ref(Ref::Externalized) => f.write_str(" extern"),
            Value::Ref(Ref::Func) => f.write_str(" func"),
            Value::Ref(Ref::I31) => f.write_str(" i31"),
            Value::Ref(Ref::Struct) => f.write_str(" struct"),
            Value::Ref(Ref::Array) => f.write_str(" array"),
            Value::Ref(Ref::Exn) => f.write_str(" exn"),
        })
    }
}

pub(super) fn parse(word: &str) -> Option<Value> {
    let (name, rest) = word.split_once(':').unwrap_or((word, ""));
    let bits32 = || u32::from_str_radix(rest, 16).ok();
    let bits64 = || u64::from_str_radix(rest, 16).ok();
    Some(match (name, rest) {
        ("i32", _) => Value::I32(bits32()?.cast_signed()),
        ("i64", _) => Value::I64(bits64()?.cast_signed()),
        ("f32", _) => Value::F32(bits32()?),
        ("f64", _) => Value::F64(bits64()?),
        ("v128", _) => Value::V128(u128::from_str_radix(rest, 16).ok()?),
        ("null", "func") => Value::Ref(Ref::Null(Hierarchy::Func)),
        ("null", "extern") => Value::Ref(Ref::Null(Hierarchy::Extern)),
        ("null", "any" | "") => Value::Ref(Ref::Null(Hierarchy::Any)),
        ("null", "exn") => Value::Ref(Ref::Null(Hierarchy::Exn)),
        ("extern", "") => Value::Ref(Ref::Externalized),
        ("extern", _) => Value::Ref(Ref::Extern(bits32()?)),
        ("host", _) => Value::Ref(Ref::Host(bits32()?)),
        ("func", "") => Value::Ref(Ref::Func),
        ("i31", "") => Value::Ref(Ref::I31),
        ("struct", "") => Value::Ref(Ref::Struct),
        ("array", "") => Value::Ref(Ref::Array),
        ("exn", "") => Value::Ref(Ref::Exn),
        _ => return None,
    })
}
