//! Reads wasmtime's errors. It goes by their wording, which changes less between releases than their numbers.

use crate::case::{Backtrace, Outcome, Trap, TrapKind};
use crate::engine::wasmparser_limits;

/// What follows `wasm trap: `, and the traps of the specification that wasmtime gives that wording.
const TRAPS: &[(&str, &[TrapKind])] = &[
    ("wasm `unreachable` instruction executed", &[TrapKind::Unreachable]),
    ("integer divide by zero", &[TrapKind::DivideByZero]),
    ("integer overflow", &[TrapKind::IntegerOverflow]),
    ("invalid conversion to integer", &[TrapKind::InvalidConversion]),
    ("out of bounds memory access", &[TrapKind::MemoryOutOfBounds]),
    ("undefined element", &[TrapKind::UndefinedElement, TrapKind::TableOutOfBounds]),
    ("out of bounds array access", &[TrapKind::ArrayOutOfBounds]),
    ("uninitialized element", &[TrapKind::UninitializedElement]),
    ("indirect call type mismatch", &[TrapKind::SignatureMismatch]),
    ("null reference", TrapKind::ANY_NULL),
    ("cast failure", &[TrapKind::CastFailure]),
];

/// Wordings for a lack of memory or fuel, or for a limit of wasmtime's own.
const LIMITS: &[&str] = &[
    "out of memory",
    "allocation size too large",
    "failed to allocate",
    "failed to reserve",
    "Cannot allocate memory",
    "overflow calculating",
    "exceeds addressable memory",
    "exceeds memory limits",
    "exceeds table limits",
    "resource limit exceeded",
    "mplementation limit",
    "Code for function is too large",
    "all fuel consumed",
];

/// Wordings with which a back end declines a valid module.
const UNSUPPORTED: &[&str] =
    &["Unsupported feature", "Unsupported Wasm type", "Unimplemented", "not implemented"];

/// The outcome of a module that did not compile.
pub(super) fn compiling(wasm: &[u8], message: &str) -> Outcome {
    let message = one_line(message);
    if mentions(&message, UNSUPPORTED) {
        Outcome::Unsupported(message)
    } else if mentions(&message, LIMITS) {
        Outcome::Limit(message)
    } else {
        wasmparser_limits::refusal(wasm, message)
    }
}

/// The outcome of a call or an instantiation that failed.
pub(super) fn running(message: &str, backtrace: Option<Backtrace>) -> Outcome {
    let message = one_line(message);
    let host = TrapKind::Host.to_string();
    if let Some((_, wording)) = message.rsplit_once("wasm trap: ").filter(|_| !mentions(&message, LIMITS)) {
        if wording.starts_with("call stack exhausted") {
            return Outcome::Exhaustion;
        }
        let kinds = TRAPS.iter().find(|(start, _)| wording.starts_with(start)).map_or(&[][..], |trap| trap.1);
        Outcome::Trap(Trap::new(kinds, wording), backtrace)
    } else if message.contains("incompatible import type") {
        Outcome::Unlinkable(message)
    } else if message.contains("argument type mismatch") || message.contains(" arguments, got ") {
        Outcome::BadCall(message)
    } else if message.ends_with(&host) {
        Outcome::Trap(TrapKind::Host.into(), backtrace)
    } else if message.contains("thrown Wasm exception") {
        Outcome::Exception
    } else if message.contains("BUG: ") {
        // What would be a panic in a debug build.
        Outcome::Crash(message.split(" version: ").next().unwrap_or_default().into())
    } else if mentions(&message, LIMITS) {
        Outcome::Limit(message)
    } else {
        Outcome::Trap(Trap::new(&[], message), backtrace)
    }
}

fn mentions(message: &str, wordings: &[&str]) -> bool {
    wordings.iter().any(|wording| message.contains(wording))
}

fn one_line(message: &str) -> String {
    message.split_whitespace().collect::<Vec<_>>().join(" ").replace(" Caused by:", ":")
}
