//! Carries values and traps into the interpreter and out of it, for the embedder and for host functions.

use tailcheck_interp as interp;

use crate::case::host::Passed;
use crate::case::host::{self, Behavior, Number};
use crate::case::{Hierarchy, Ref, TrapKind, Value};

pub(super) fn argument(value: Value) -> Option<interp::Value> {
    Some(match value {
        Value::I32(n) => interp::Value::I32(n),
        Value::I64(n) => interp::Value::I64(n),
        Value::F32(bits) => interp::Value::F32(bits),
        Value::F64(bits) => interp::Value::F64(bits),
        Value::V128(bits) => interp::Value::V128(bits),
        Value::Ref(Ref::Null(_)) => interp::Value::Ref(interp::Ref::Null),
        Value::Ref(Ref::Extern(n) | Ref::Host(n)) => interp::Value::Ref(interp::Ref::Host(n)),
        Value::Ref(_) => return None,
    })
}

pub(super) fn result(store: &interp::Store, ty: interp::ValType, value: interp::Value) -> Value {
    let reference = match value {
        interp::Value::I32(n) => return Value::I32(n),
        interp::Value::I64(n) => return Value::I64(n),
        interp::Value::F32(bits) => return Value::F32(bits),
        interp::Value::F64(bits) => return Value::F64(bits),
        interp::Value::V128(bits) => return Value::V128(bits),
        interp::Value::Ref(reference) => reference,
    };
    let interp::ValType::Ref(ty) = ty else { unreachable!("a reference has type {ty}") };
    let hierarchy = match store.top_type(ty.heap) {
        interp::HeapType::Func => Hierarchy::Func,
        interp::HeapType::Extern => Hierarchy::Extern,
        interp::HeapType::Exn => Hierarchy::Exn,
        _ => Hierarchy::Any,
    };
    Value::Ref(match (hierarchy, reference) {
        (_, interp::Ref::Null) => Ref::Null(hierarchy),
        (Hierarchy::Func, _) => Ref::Func,
        (Hierarchy::Exn, _) => Ref::Exn,
        (Hierarchy::Extern, interp::Ref::Host(n)) => Ref::Extern(n),
        (Hierarchy::Extern, _) => Ref::Externalized,
        (Hierarchy::Any, interp::Ref::Host(n)) => Ref::Host(n),
        (Hierarchy::Any, interp::Ref::I31(_)) => Ref::I31,
        (Hierarchy::Any, interp::Ref::Struct(_)) => Ref::Struct,
        (Hierarchy::Any, _) => Ref::Array,
    })
}

pub(super) fn trap_kind(trap: interp::Trap) -> TrapKind {
    match trap {
        interp::Trap::Unreachable => TrapKind::Unreachable,
        interp::Trap::DivideByZero => TrapKind::DivideByZero,
        interp::Trap::IntegerOverflow => TrapKind::IntegerOverflow,
        interp::Trap::InvalidConversion => TrapKind::InvalidConversion,
        interp::Trap::MemoryOutOfBounds => TrapKind::MemoryOutOfBounds,
        interp::Trap::TableOutOfBounds => TrapKind::TableOutOfBounds,
        interp::Trap::ArrayOutOfBounds => TrapKind::ArrayOutOfBounds,
        interp::Trap::UndefinedElement => TrapKind::UndefinedElement,
        interp::Trap::UninitializedElement => TrapKind::UninitializedElement,
        interp::Trap::IndirectCallTypeMismatch => TrapKind::SignatureMismatch,
        interp::Trap::NullReference => TrapKind::NullReference,
        interp::Trap::NullFunction => TrapKind::NullFunction,
        interp::Trap::NullStruct => TrapKind::NullStruct,
        interp::Trap::NullArray => TrapKind::NullArray,
        interp::Trap::NullI31 => TrapKind::NullI31,
        interp::Trap::NullException => TrapKind::NullException,
        interp::Trap::CastFailure => TrapKind::CastFailure,
        interp::Trap::Host => TrapKind::Host,
        other => unreachable!("{other:?} is newer than this adapter"),
    }
}

pub(super) fn define_host(store: &mut interp::Store, function: host::Function) -> interp::Func {
    let callee =
        (function.behavior == Behavior::Call).then_some(interp::ValType::nullable(interp::HeapType::Func));
    let params = callee.into_iter().chain(function.params.iter().copied().map(number_type)).collect();
    let ty =
        interp::FuncType { params, results: function.results.iter().copied().map(number_type).collect() };
    store.host_func(ty, move |store, args| {
        // The type matters only to references, and these are numbers.
        let numbers = |store: &interp::Store, values: &[interp::Value]| -> Vec<Value> {
            let number = |&value| {
                (!matches!(value, interp::Value::Ref(_))).then(|| result(store, interp::ValType::I32, value))
            };
            values.iter().filter_map(number).map(host::scrub).collect()
        };
        let arguments = |values: Vec<Value>| values.into_iter().filter_map(argument).collect::<Vec<_>>();
        match (function.behavior, args) {
            (Behavior::Print, _) => Ok(Vec::new()),
            (Behavior::Trap, _) => Err(interp::Trap::Host.into()),
            (Behavior::Mix, _) => Ok(arguments(function.mix(&numbers(store, args)))),
            (Behavior::Call, [interp::Value::Ref(interp::Ref::Func(callee)), args @ ..]) => {
                let results = store.call(*callee, &arguments(numbers(store, args)))?;
                Ok(arguments(numbers(store, &results)))
            }
            (Behavior::Call, _) => Err(interp::Error::Usage("a host function was asked to call null".into())),
        }
    })
}

fn number_type(number: Number) -> interp::ValType {
    match number {
        Number::I32 => interp::ValType::I32,
        Number::I64 => interp::ValType::I64,
        Number::F32 => interp::ValType::F32,
        Number::F64 => interp::ValType::F64,
    }
}

/// `thrower` is called last, if the relay is one that throws.
pub(super) fn define_relay(
    store: &mut interp::Store,
    relay: &host::Relay,
    thrower: Option<interp::Func>,
) -> interp::Func {
    let value_type = |passed: &Passed| match passed {
        Passed::Number(number) => number_type(*number),
        Passed::V128 => interp::ValType::V128,
        Passed::ExternRef => interp::ValType::nullable(interp::HeapType::Extern),
        Passed::FuncRef => interp::ValType::nullable(interp::HeapType::Func),
        Passed::AnyRef => interp::ValType::nullable(interp::HeapType::Any),
    };
    let params = [Passed::FuncRef].iter().chain(&relay.params).map(value_type).collect();
    let ty = interp::FuncType { params, results: relay.results.iter().map(value_type).collect() };
    let scrubbed = |values: &[interp::Value]| {
        Vec::from_iter(values.iter().map(|value| match *value {
            interp::Value::F32(bits) if f32::from_bits(bits).is_nan() => interp::Value::F32(0),
            interp::Value::F64(bits) if f64::from_bits(bits).is_nan() => interp::Value::F64(0),
            other => other,
        }))
    };
    store.host_func(ty.clone(), move |store, args| {
        let fits =
            |callee: &interp::FuncType| callee.params[..] == ty.params[1..] && callee.results == ty.results;
        match args {
            [interp::Value::Ref(interp::Ref::Func(callee)), args @ ..] if fits(store.func_type(*callee)) => {
                let results = store.call(*callee, &scrubbed(args))?;
                thrower.map_or_else(|| Ok(scrubbed(&results)), |thrower| store.call(thrower, &[]))
            }
            _ => Err(interp::Error::Usage("a relay was given null, or a function of another type".into())),
        }
    })
}
