//! The arguments that a bare module's functions are called with.

use wasm_encoder::ValType;

use crate::case::{Hierarchy, Ref, Value};
use crate::module::Module;

/// The number for the parameter at each position. Small ones make good counts and addresses, and no two of a
/// call are equal, so that a swap shows. Larger ones get past what a compiler has unrolled. Zeros
/// reach base cases, and wide numbers show bits that are lost.
const SAMPLES: [fn(i64) -> i64; 6] = [
    |position| position + 1,
    |position| if position < 10 { 10 - position } else { 3 * position },
    |position| 200 + 24 * position,
    |_| 0,
    |position| if position == 0 { 3 } else { wide(position) },
    wide,
];

fn wide(position: i64) -> i64 {
    -0x0123_4567_0f0e_0d0d_i64.wrapping_mul(2 * position + 1).wrapping_abs()
}

/// Each list of arguments, of which no two are the same.
pub(super) fn arguments(module: &Module, params: &[ValType]) -> Vec<Vec<Value>> {
    let mut lists = Vec::new();
    for sample in SAMPLES {
        let list =
            Vec::from_iter((0..).zip(params).map(|(position, ty)| value(module, *ty, sample(position))));
        if !lists.contains(&list) {
            lists.push(list);
        }
    }
    lists
}

fn value(module: &Module, ty: ValType, number: i64) -> Value {
    let float = if number == 0 { 0.0 } else { number as f64 + 0.25 };
    match ty {
        ValType::I32 => Value::I32(number as i32),
        ValType::I64 => Value::I64(number),
        ValType::F32 => Value::F32((float as f32).to_bits()),
        ValType::F64 => Value::F64(float.to_bits()),
        ValType::V128 => Value::V128((number as u128).wrapping_mul(0x4_0000_0003_0000_0002_0000_0001)),
        ValType::Ref(ty) => Value::Ref(Ref::Null(Hierarchy::of(ty, module))),
    }
}
