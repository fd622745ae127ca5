//! The host modules that a case may import.
//!
//! **`spectest`** is the standard one: the `print` functions, which do nothing here, and the globals,
//! tables and memory of the specification's test suite.
//!
//! **`tailcheck`** has five families of function. A name spells its own type as
//! `FAMILY_PARAMS_RESULTS`, with `i` for `i32`, `I` for `i64`, `f` for `f32` and `F` for `f64`:
//! `mix_iiF_I` takes two `i32` and an `f64`, and returns an `i64`. Plain `trap` is `trap__`.
//!
//! | Family | What it does |
//! | --- | --- |
//! | `trap` | Traps with "host trap". |
//! | `mix` | Derives its results from all its arguments: see [`Function::mix`]. |
//! | `call` | Takes a `funcref` before the spelled parameters, calls it with them and returns its results. |
//! | `relay` | The same for values of any kind: see [`Relay`]. A store need not provide it. |
//! | `raise` | A relay that throws an exception of its own in place of returning. |
//!
//! JavaScript cannot keep the bits of a NaN, so these functions treat every NaN as +0: see [`scrub`].

use wasm_encoder::{FuncType, ValType};

pub use super::number::Number;
pub use super::relay::{Ending, Passed, Relay};
use super::value::Value;
use crate::module::ImportName;

/// The names of the host modules.
pub(crate) const MODULES: [&str; 2] = ["spectest", "tailcheck"];

/// The part of `spectest` that is not functions, as a module in the text format.
pub(crate) const SPECTEST_STATE: &str = r#"(module
  (global (export "global_i32") i32 (i32.const 666))
  (global (export "global_i64") i64 (i64.const 666))
  (global (export "global_f32") f32 (f32.const 666.6))
  (global (export "global_f64") f64 (f64.const 666.6))
  (table (export "table") 10 20 funcref)
  (memory (export "memory") 1 2))"#;

/// The part of `spectest` that only an engine with 64-bit tables can hold.
pub(crate) const SPECTEST_STATE_64: &str = r#"(module (table (export "table64") i64 10 20 funcref))"#;

/// The functions of `spectest`, each with its parameters as the names of `tailcheck` spell them.
pub(crate) const PRINTS: [(&str, &str); 7] = [
    ("print", ""),
    ("print_i32", "i"),
    ("print_i64", "I"),
    ("print_f32", "f"),
    ("print_f64", "F"),
    ("print_i32_f32", "if"),
    ("print_f64_f64", "FF"),
];

/// Whether one of the host modules has something of this name.
pub(crate) fn provides(module: &str, name: &str) -> bool {
    let exports = |text: &&str| text.contains(&format!("(export {name:?})"));
    is_function(module, name)
        || module == "spectest" && [SPECTEST_STATE, SPECTEST_STATE_64].iter().any(exports)
}

/// The type under which a function of a host module must be imported, if there is one of this name.
pub(crate) fn signature(module: &str, name: &str) -> Option<FuncType> {
    let relay = || Relay::named(module, name).map(|relay| relay.signature());
    Function::named(module, name).map(|function| function.signature()).or_else(relay)
}

pub(crate) fn is_function(module: &str, name: &str) -> bool {
    signature(module, name).is_some()
}

/// What a host function does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Behavior {
    /// Nothing: the `print` functions of `spectest`.
    Print,
    /// Traps with [`TrapKind::Host`](super::TrapKind::Host).
    Trap,
    /// Returns [`Function::mix`] of its arguments.
    Mix,
    /// Calls its first argument, a `funcref` that `params` does not list, with the other arguments,
    /// and returns the results. Both pass through [`scrub`]. A trap or an exception passes through.
    /// Cases never pass null or a function of another type.
    Call,
}

/// A function of one of the host modules.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Function {
    /// What it does.
    pub behavior: Behavior,
    /// Its parameters.
    pub params: Vec<Number>,
    /// Its results.
    pub results: Vec<Number>,
}

impl Function {
    /// The host function that an import names, if any.
    pub fn named(module: &str, name: &str) -> Option<Function> {
        let (behavior, params, results) = match (module, name) {
            ("spectest", _) => (Behavior::Print, PRINTS.iter().find(|print| print.0 == name)?.1, ""),
            ("tailcheck", "trap") => (Behavior::Trap, "", ""),
            ("tailcheck", _) => match name.split('_').collect::<Vec<_>>()[..] {
                ["trap", params, results] => (Behavior::Trap, params, results),
                ["mix", params, results] => (Behavior::Mix, params, results),
                ["call", params, results] => (Behavior::Call, params, results),
                _ => return None,
            },
            _ => return None,
        };
        let types = |letters: &str| -> Option<Vec<Number>> {
            letters.chars().map(|letter| Number::ALL.into_iter().find(|n| n.letter() == letter)).collect()
        };
        Some(Function { behavior, params: types(params)?, results: types(results)? })
    }

    /// The name under which this function is imported. `None` for a `print` of a type that `spectest` lacks.
    pub(crate) fn import_name(&self) -> Option<ImportName> {
        let letters = |types: &[Number]| types.iter().map(|n| n.letter()).collect::<String>();
        let (params, results) = (letters(&self.params), letters(&self.results));
        let family = match self.behavior {
            Behavior::Print => {
                return PRINTS
                    .iter()
                    .find(|print| print.1 == params)
                    .map(|print| ImportName::new("spectest", print.0));
            }
            Behavior::Trap => "trap",
            Behavior::Mix => "mix",
            Behavior::Call => "call",
        };
        Some(ImportName::new("tailcheck", format!("{family}_{params}_{results}")))
    }

    /// The function with this behavior that has the numbers among `signature`'s parameters and results.
    pub(crate) fn with_signature(behavior: Behavior, signature: &FuncType) -> Function {
        let numbers = |types: &[ValType]| types.iter().copied().filter_map(Number::of).collect();
        Function { behavior, params: numbers(signature.params()), results: numbers(signature.results()) }
    }

    /// The type under which it must be imported.
    pub(crate) fn signature(&self) -> FuncType {
        let callback = (self.behavior == Behavior::Call).then_some(ValType::FUNCREF);
        let params = callback.into_iter().chain(self.params.iter().copied().map(Number::val_type));
        FuncType::new(params, self.results.iter().copied().map(Number::val_type))
    }

    /// The results of a `mix` function.
    ///
    /// A 64-bit sum starts at 0, and `absorb(x)` sets it to `rotl((sum ^ x) * 0x9e3779b97f4a7c15, 31) + 1`.
    /// Each argument's bits are absorbed in turn, zero-extended. Each result absorbs 0 and is then the
    /// sum, wrapped for `i32`; a float result is the sum's low 16 bits, converted.
    pub fn mix(&self, args: &[Value]) -> Vec<Value> {
        let absorb =
            |sum: u64, x: u64| (sum ^ x).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(31).wrapping_add(1);
        let mut sum = args.iter().fold(0, |sum, arg| match scrub(*arg) {
            Value::I32(n) => absorb(sum, n.cast_unsigned().into()),
            Value::I64(n) => absorb(sum, n.cast_unsigned()),
            Value::F32(bits) => absorb(sum, bits.into()),
            Value::F64(bits) => absorb(sum, bits),
            Value::V128(_) | Value::Ref(_) => sum,
        });
        let next = |ty: &Number| {
            sum = absorb(sum, 0);
            match ty {
                Number::I32 => Value::I32(sum as i32),
                Number::I64 => Value::I64(sum.cast_signed()),
                Number::F32 => Value::F32(f32::from(sum as u16).to_bits()),
                Number::F64 => Value::F64(f64::from(sum as u16).to_bits()),
            }
        };
        self.results.iter().map(next).collect()
    }
}

/// Replaces a NaN with +0, and leaves every other value as it is.
pub fn scrub(value: Value) -> Value {
    match value {
        Value::F32(bits) if f32::from_bits(bits).is_nan() => Value::F32(0),
        Value::F64(bits) if f64::from_bits(bits).is_nan() => Value::F64(0),
        other => other,
    }
}
