//! Reads wasmtime's errors. It goes by their wording, which changes less between releases than their numbers.

use crate::case::{Backtrace, Outcome, Trap, TrapKind};
use crate::engine::linked::wasmparser_limits;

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
    ("all fuel consumed", &[TrapKind::Interrupted]),
];

/// Wordings for a lack of memory, or for a limit of wasmtime's own.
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
];

/// Wordings with which a back end declines a valid module.
const UNSUPPORTED: &[&str] =
    &["Unsupported feature", "Unsupported Wasm type", "Unimplemented", "Instruction not implemented"];

/// The outcome of a module that did not compile.
pub(super) fn compiling(wasm: &[u8], message: &str) -> Outcome {
    let message = one_line(message);
    if let Some(start) = UNSUPPORTED.iter().find_map(|wording| message.find(wording)) {
        // Without the function's name, so that the report counts these under one reason.
        Outcome::Unsupported(message[start..].into())
    } else if mentions(&message, LIMITS) {
        Outcome::Limit(message)
    } else {
        wasmparser_limits::refusal(wasm, message)
    }
}

/// The outcome of a call or an instantiation that failed.
pub(super) fn running(message: &str, backtrace: Option<Backtrace>) -> Outcome {
    let message = one_line(message);
    let of_host =
        [TrapKind::Host, TrapKind::Interrupted].into_iter().find(|kind| message.ends_with(&kind.to_string()));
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
    } else if let Some(kind) = of_host {
        Outcome::Trap(kind.into(), backtrace)
    } else if message.contains("thrown Wasm exception") {
        Outcome::Exception
    } else if message.contains("BUG: ") {
        // What would be a panic in a debug build.
        Outcome::Crash(message.split(": version: ").next().unwrap_or_default().into())
    } else if mentions(&message, LIMITS) {
        Outcome::Limit(message)
    } else {
        Outcome::Trap(Trap::new(&[], message), backtrace)
    }
}

fn mentions(message: &str, wordings: &[&str]) -> bool {
    wordings.iter().any(|wording| message.contains(wording))
}

/// The C API gives an error's causes one to a line, numbered if there are several.
fn one_line(message: &str) -> String {
    let causes = message.lines().map(|line| match line.trim().split_once(": ") {
        Some((number, cause)) if number.parse::<u32>().is_ok() => cause,
        _ => line.trim(),
    });
    causes.filter(|cause| !matches!(*cause, "" | "Caused by:")).collect::<Vec<_>>().join(": ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_back_end_declines_is_unsupported_and_its_own_failure_is_not() {
        let failure =
            |cause: &str| compiling(b"", &format!("failed to compile: f\n\nCaused by:\n    0: {cause}"));
        let declined = Outcome::Unsupported("Unsupported Wasm type".into());
        assert_eq!(failure("Compilation error: Unsupported Wasm type"), declined);
        assert_eq!(
            failure("Verifier errors"),
            Outcome::Rejected("failed to compile: f: Verifier errors".into())
        );
    }

    #[test]
    fn a_lack_of_memory_is_a_limit_even_when_it_comes_as_a_trap() {
        for message in ["wasm trap: allocation size too large", "GC heap out of memory"] {
            assert_eq!(running(message, None), Outcome::Limit(message.into()));
        }
    }

    #[test]
    fn a_bug_that_wasmtime_reports_as_an_error_is_a_crash() {
        let message = "BUG: no frame\nlocation: a.rs:1\nversion: 48.0.0\n\nThis is a bug in Wasmtime";
        assert_eq!(running(message, None), Outcome::Crash("BUG: no frame: location: a.rs:1".into()));
    }
}
