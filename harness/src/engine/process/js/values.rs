//! Converts between a case's values and JavaScript's.

use wasmparser::ValType;

use super::protocol::JsValue;
use crate::case::{Hierarchy, Ref, Value};
use crate::engine::module_types::Types;

/// The way that values take to an export and back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Route {
    /// As the JavaScript API converts them, which loses the bits of a NaN and has no `v128` or `exnref`.
    Direct,
    /// Through a [bridge](super::bridge), as integers.
    Bridged,
}

/// The JavaScript arguments for `args`, or `None` if they do not fit `params`.
pub(super) fn arguments(
    args: &[Value],
    params: &[ValType],
    types: &Types,
    route: Route,
) -> Option<Vec<JsValue>> {
    let number = |x: f64| JsValue::Number(x.to_bits().to_string());
    let bigint = |bits: u64| JsValue::Bigint(bits.cast_signed().to_string());
    let mut converted = Vec::new();
    for (arg, param) in args.iter().zip(params) {
        match (*arg, *param, route) {
            (Value::I32(n), ValType::I32, _) => converted.push(number(n.into())),
            (Value::I64(n), ValType::I64, _) => converted.push(bigint(n.cast_unsigned())),
            (Value::F32(bits), ValType::F32, Route::Direct) => {
                converted.push(number(f32::from_bits(bits).into()))
            }
            (Value::F32(bits), ValType::F32, Route::Bridged) => {
                converted.push(number(bits.cast_signed().into()))
            }
            (Value::F64(bits), ValType::F64, Route::Direct) => converted.push(number(f64::from_bits(bits))),
            (Value::F64(bits), ValType::F64, Route::Bridged) => converted.push(bigint(bits)),
            (Value::V128(bits), ValType::V128, _) => {
                converted.extend([bits as u64, (bits >> 64) as u64].map(bigint))
            }
            (Value::Ref(reference), ValType::Ref(ty), _) => match (reference, types.hierarchy(ty)) {
                // The bridge makes this null itself.
                (Ref::Null(_), Hierarchy::Exn) if ty.is_nullable() => {}
                (Ref::Null(_), _) if ty.is_nullable() => converted.push(JsValue::Null),
                (Ref::Extern(n), Hierarchy::Extern) | (Ref::Host(n), Hierarchy::Any) => {
                    converted.push(JsValue::Host(n));
                }
                _ => return None,
            },
            _ => return None,
        }
    }
    (args.len() == params.len()).then_some(converted)
}

/// The values that JavaScript saw as `seen`, or `None` if they are not of the types `results`.
pub(super) fn results(
    seen: &[JsValue],
    results: &[ValType],
    types: &Types,
    route: Route,
) -> Option<Vec<Value>> {
    let mut seen = seen.iter();
    let mut next = |ty: &ValType| {
        let first = seen.next()?;
        Some(match (*ty, route) {
            (ValType::I32, _) => Value::I32(int32(first)?),
            (ValType::I64, _) => Value::I64(bits64(first)?.cast_signed()),
            (ValType::F32, Route::Direct) => Value::F32(float32(first)?.to_bits()),
            (ValType::F32, Route::Bridged) => Value::F32(int32(first)?.cast_unsigned()),
            (ValType::F64, Route::Direct) => Value::F64(float64(first)?.to_bits()),
            (ValType::F64, Route::Bridged) => Value::F64(bits64(first)?),
            (ValType::V128, _) => {
                Value::V128(u128::from(bits64(first)?) | u128::from(bits64(seen.next()?)?) << 64)
            }
            (ValType::Ref(ty), _) => Value::Ref(reference(first, types.hierarchy(ty))?),
        })
    };
    let values = results.iter().map(&mut next).collect();
    if seen.next().is_some() { None } else { values }
}

fn reference(seen: &JsValue, hierarchy: Hierarchy) -> Option<Ref> {
    Some(match (seen, hierarchy) {
        (is_null, Hierarchy::Exn) if int32(is_null)? == 0 => Ref::Exn,
        (_, Hierarchy::Exn) | (JsValue::Null, _) => Ref::Null(hierarchy),
        (JsValue::Function, Hierarchy::Func) => Ref::Func,
        (JsValue::Host(n), Hierarchy::Extern) => Ref::Extern(*n),
        (JsValue::Number(_) | JsValue::Struct | JsValue::Array, Hierarchy::Extern) => Ref::Externalized,
        (JsValue::Host(n), Hierarchy::Any) => Ref::Host(*n),
        (JsValue::Number(_), Hierarchy::Any) => Ref::I31,
        (JsValue::Struct, Hierarchy::Any) => Ref::Struct,
        (JsValue::Array, Hierarchy::Any) => Ref::Array,
        _ => return None,
    })
}

fn float64(seen: &JsValue) -> Option<f64> {
    let JsValue::Number(bits) = seen else { return None };
    bits.parse().ok().map(f64::from_bits)
}

fn float32(seen: &JsValue) -> Option<f32> {
    float64(seen).filter(|x| x.is_nan() || f64::from(*x as f32) == *x).map(|x| x as f32)
}

fn int32(seen: &JsValue) -> Option<i32> {
    float64(seen).filter(|x| f64::from(*x as i32) == *x).map(|x| x as i32)
}

fn bits64(seen: &JsValue) -> Option<u64> {
    let JsValue::Bigint(digits) = seen else { return None };
    digits.parse().ok().map(i64::cast_unsigned)
}

#[cfg(test)]
mod tests {
    use wasmparser::RefType;

    use super::*;

    fn round_trip(value: Value, ty: ValType, route: Route) -> Option<Vec<Value>> {
        let types = Types::default();
        results(&arguments(&[value], &[ty], &types, route)?, &[ty], &types, route)
    }

    #[test]
    fn every_bit_pattern_crosses_a_bridge_unchanged() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            for (value, ty) in [
                (Value::I32(rng.i32(..)), ValType::I32),
                (Value::I64(rng.i64(..)), ValType::I64),
                (Value::F32(rng.u32(..) | 0x7f80_0000), ValType::F32),
                (Value::F64(rng.u64(..) | 0x7ff << 52), ValType::F64),
                (Value::V128(rng.u128(..)), ValType::V128),
            ] {
                assert_eq!(round_trip(value, ty, Route::Bridged), Some(vec![value]));
            }
        }
    }

    #[test]
    fn what_javascript_would_coerce_is_refused() {
        assert_eq!(round_trip(Value::F64(0), ValType::I32, Route::Direct), None);
        let null = Value::Ref(Ref::Null(Hierarchy::Extern));
        assert_eq!(round_trip(null, RefType::EXTERN.into(), Route::Direct), None);
        let half = [JsValue::Number(0.5f64.to_bits().to_string())];
        assert_eq!(results(&half, &[ValType::I32], &Types::default(), Route::Direct), None);
    }
}
