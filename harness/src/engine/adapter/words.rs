//! Interprets the errors that adapters pass on in their engines' own words.

use super::boundary::Declined;
use super::limits;
use super::vocabulary::TrapVocabulary;
use crate::case::TrapKind::{self, *};
use crate::case::{Expect, Outcome, Trap};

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
    // SpiderMonkey
    ("index out of bounds: memory", &[MemoryOutOfBounds]),
    ("table index out of bounds", &[TableOutOfBounds, UndefinedElement]),
    ("index out of bounds", &[MemoryOutOfBounds, TableOutOfBounds, ArrayOutOfBounds, UndefinedElement]),
    ("indirect call to null", &[UninitializedElement]),
    ("indirect call signature mismatch", &[SignatureMismatch]),
    ("dereferencing null pointer", TrapKind::ANY_NULL),
    ("bad cast", &[CastFailure]),
    ("integer overflow", &[IntegerOverflow]),
    ("invalid conversion to integer", &[InvalidConversion]),
];

const EXHAUSTION: &[&str] = &["maximum call stack size exceeded", "stack overflow"];

/// Parts of the messages, in lower case, for a lack of memory or for a limit that is the engine's own.
const LIMITS: &[&str] = &[
    "out of memory",
    "failed to allocate",
    "cannot allocate memory",
    "allocation size too large",
    "implementation limit",
    // V8
    "internal limit",
    "max br_table size",
    "requested new array is too large",
    // JavaScriptCore
    "is too big",
    // SpiderMonkey
    "br_table too big",
    "stack frame is too large",
    "too many array elements",
    "too many memory pages",
    "too many table elements",
];

fn mentions(message: &str, parts: &[&str]) -> bool {
    let message = message.to_lowercase();
    parts.iter().any(|part| message.contains(part))
}

/// The outcome that a reply stands for. `module` is the one that was compiled or instantiated, if any.
pub(super) fn interpret(
    reply: Outcome,
    expect: &Expect,
    module: Option<&[u8]>,
    learnt: &TrapVocabulary,
) -> Outcome {
    let is_limit = |message: &str| mentions(message, LIMITS) || module.is_some_and(limits::are_exceeded_by);
    match (reply, expect) {
        // To refuse such a module is right, whatever the cause.
        (reply @ Outcome::Rejected(_), Expect::Invalid(_) | Expect::Malformed(_))
        | (reply @ Outcome::Unlinkable(_), Expect::Unlinkable(_)) => reply,
        (Outcome::Rejected(message) | Outcome::Unlinkable(message), _) if is_limit(&message) => {
            Outcome::Limit(message)
        }
        (Outcome::Trap(trap, backtrace), _) if learnt.meaning(&trap, expect).is_some() => {
            translate(Outcome::Trap(trap, backtrace), expect, learnt)
        }
        (Outcome::Trap(Trap { kinds, message }, backtrace), _) if kinds.is_empty() => {
            match TRAPS.iter().find(|(part, _)| message.contains(part)) {
                Some((_, kinds)) => Outcome::Trap(Trap::new(kinds, message), backtrace),
                None if mentions(&message, EXHAUSTION) => Outcome::Exhaustion,
                None if is_limit(&message) => Outcome::Limit(message),
                // The standard C API has no other way than a trap to say why it could not link.
                None if matches!(expect, Expect::Unlinkable(_)) => Outcome::Unlinkable(message),
                None => Outcome::Trap(Trap { kinds, message }, backtrace),
            }
        }
        (reply, _) => translate(reply, expect, learnt),
    }
}

/// The same for an adapter that names its failures itself, but for traps whose words have been learnt.
pub(super) fn translate(reply: Outcome, expect: &Expect, learnt: &TrapVocabulary) -> Outcome {
    match reply {
        Outcome::Trap(trap, backtrace) if trap.kinds.is_empty() => match learnt.meaning(&trap, expect) {
            Some(Outcome::Trap(named, _)) => Outcome::Trap(named, backtrace),
            meaning => meaning.unwrap_or(Outcome::Trap(trap, backtrace)),
        },
        // Only a probe can show that a whole kind is declined. The adapter's own word for it excuses one check.
        Outcome::Unsupported(what) if what.parse::<Declined>().is_ok() => {
            Outcome::Unsupported(format!("{what}, in this case"))
        }
        reply => reply,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trap(kinds: &[TrapKind], message: &str) -> Outcome {
        Outcome::Trap(Trap::new(kinds, message), None)
    }

    fn read(reply: Outcome) -> Outcome {
        interpret(reply, &Expect::Success, None, &TrapVocabulary::default())
    }

    #[test]
    fn no_trap_message_is_hidden_by_an_earlier_one() {
        for (message, kinds) in TRAPS {
            assert_eq!(read(trap(&[], message)), trap(kinds, message));
        }
    }

    #[test]
    fn an_unknown_trap_has_no_kind_and_a_named_one_keeps_its_own() {
        for reply in [trap(&[], "something new"), trap(&[Host], "unreachable")] {
            assert_eq!(read(reply.clone()), reply);
        }
    }

    #[test]
    fn a_limit_is_neither_a_rejection_nor_exhaustion() {
        let too_many = "param count of 1001 exceeds internal limit of 1000";
        assert!(matches!(read(Outcome::Rejected(too_many.into())), Outcome::Limit(_)));
        assert!(matches!(read(trap(&[], "requested new array is too large")), Outcome::Limit(_)));
        assert_eq!(read(trap(&[], "Maximum call stack size exceeded.")), Outcome::Exhaustion);
    }

    #[test]
    fn a_refusal_in_unknown_words_is_a_limit_only_if_the_module_is_past_one() {
        let refused = Outcome::Rejected("no".into());
        let outcome = |entries: u32, expect| {
            let wasm = wat::parse_str(format!("(module (table {entries} funcref))")).unwrap();
            interpret(refused.clone(), &expect, Some(&wasm), &TrapVocabulary::default())
        };
        assert_eq!(outcome(10_000_001, Expect::Success), Outcome::Limit("no".into()));
        assert_eq!(outcome(10_000_000, Expect::Success), refused);
        assert_eq!(outcome(10_000_001, Expect::Invalid(String::new())), refused);
    }
}
