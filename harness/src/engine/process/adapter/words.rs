//! Interprets the errors that adapters pass on in their engines' own words.

use crate::case::TrapKind::{self, *};
use crate::case::{Outcome, Trap};

/// Part of a message, and the traps that it may stand for. The first match counts.
const TRAPS: &[(&str, &[TrapKind])] = &[
    // V8
    ("unreachable", &[Unreachable]),
    ("divide by zero", &[DivideByZero]),
    ("remainder by zero", &[DivideByZero]),
    ("divide result unrepresentable", &[IntegerOverflow]),
    ("float unrepresentable in integer range", &[IntegerOverflow, InvalidConversion]),
    ("memory access out of bounds", &[MemoryOutOfBounds]),
    ("table index is out of bounds", &[TableOutOfBounds, UndefinedElement]),
    // With the array's range out of bounds too, either may be named.
    ("element segment", &[TableOutOfBounds, ArrayOutOfBounds]),
    ("data segment", &[MemoryOutOfBounds, ArrayOutOfBounds]),
    ("array element access out of bounds", &[ArrayOutOfBounds]),
    // A null entry fails the signature check, wherever one is needed.
    ("function signature mismatch", &[UninitializedElement, SignatureMismatch]),
    ("null function", &[UninitializedElement]),
    ("dereferencing a null pointer", TrapKind::ANY_NULL),
    ("rethrowing null value", &[NullException]),
    ("illegal cast", &[CastFailure]),
    // JavaScriptCore
    ("Unreachable code should not be executed", &[Unreachable]),
    ("Division by zero", &[DivideByZero]),
    ("Integer overflow", &[IntegerOverflow]),
    ("Out of bounds Trunc operation", &[IntegerOverflow, InvalidConversion]),
    ("Out of bounds memory access", &[MemoryOutOfBounds]),
    ("Out of bounds table access", &[TableOutOfBounds]),
    ("out of bounds table index", &[TableOutOfBounds]),
    ("Out of bounds array.init_data", &[ArrayOutOfBounds, MemoryOutOfBounds]),
    ("Out of bounds array.init_elem", &[ArrayOutOfBounds, TableOutOfBounds]),
    ("Out of bounds array.", &[ArrayOutOfBounds]),
    ("failed to allocate in array.new_data", &[MemoryOutOfBounds]),
    ("failed to allocate in array.new_elem", &[TableOutOfBounds]),
    ("Out of bounds call_indirect", &[UndefinedElement]),
    ("call_indirect to a null table entry", &[UninitializedElement]),
    ("call_indirect to a signature that does not match", &[UninitializedElement, SignatureMismatch]),
    ("a null reference", TrapKind::ANY_NULL),
    ("ref.cast failed", &[CastFailure]),
];

const EXHAUSTION: &[&str] = &["Maximum call stack size exceeded", "Stack overflow"];

const OUT_OF_MEMORY: &[&str] =
    &["Out of memory", "requested new array is too large", "Failed to allocate new"];

/// Parts of the messages for a module past an implementation limit.
const LIMITS: &[&str] = &[
    // V8
    "internal limit",
    "implementation limit",
    "local count too large",
    "maximum function size",
    "subtyping depth is greater than allowed",
    // JavaScriptCore
    "is too big",
];

/// The outcome that an engine's words stand for. A trap whose kind the adapter has named stays as it is.
pub(super) fn interpret(reply: Outcome) -> Outcome {
    let mentions = |message: &str, parts: &[&str]| parts.iter().any(|part| message.contains(part));
    match reply {
        Outcome::Rejected(message) if mentions(&message, LIMITS) || mentions(&message, OUT_OF_MEMORY) => {
            Outcome::Limit(message)
        }
        Outcome::Trap(Trap { kinds, message }, backtrace) if kinds.is_empty() => {
            if mentions(&message, EXHAUSTION) {
                return Outcome::Exhaustion;
            } else if mentions(&message, OUT_OF_MEMORY) {
                return Outcome::Limit(message);
            }
            let kinds = TRAPS.iter().find(|(part, _)| message.contains(part)).map(|(_, kinds)| *kinds);
            Outcome::Trap(Trap::new(kinds.unwrap_or_default(), message), backtrace)
        }
        other => other,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trap(kinds: &[TrapKind], message: &str) -> Outcome {
        Outcome::Trap(Trap::new(kinds, message), None)
    }

    #[test]
    fn no_trap_message_is_hidden_by_an_earlier_one() {
        for (message, kinds) in TRAPS {
            assert_eq!(interpret(trap(&[], message)), trap(kinds, message));
        }
    }

    #[test]
    fn an_unknown_trap_has_no_kind_and_a_named_one_keeps_its_own() {
        for reply in [trap(&[], "something new"), trap(&[Host], "unreachable")] {
            assert_eq!(interpret(reply.clone()), reply);
        }
    }

    #[test]
    fn a_limit_is_neither_a_rejection_nor_exhaustion() {
        let too_many = "param count of 1001 exceeds internal limit of 1000";
        assert!(matches!(interpret(Outcome::Rejected(too_many.into())), Outcome::Limit(_)));
        assert!(matches!(interpret(trap(&[], "requested new array is too large")), Outcome::Limit(_)));
        assert_eq!(interpret(trap(&[], "Maximum call stack size exceeded.")), Outcome::Exhaustion);
    }
}
