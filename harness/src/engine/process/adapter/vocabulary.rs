//! Learns an unknown engine's words for each way to fail, from tiny modules without tail calls.

use std::collections::HashMap;

use crate::case::TrapKind::{self, *};
use crate::case::{Case, Expect, Id, Outcome, Step, Trap};
use crate::engine::{Engine, EngineError};

/// How a lesson's module must fail.
#[derive(Clone, Copy, PartialEq)]
enum FailureMode {
    Trap(TrapKind),
    Exception,
    Exhaustion,
}

const MEMORY: &str = "(memory 0)";
const TABLE: &str = "(type (func)) (table 2 funcref) (elem (i32.const 0) $f)";
const OBJECTS: &str = "(type (struct (field i32))) (type (array i32))";

/// Each trap, with the fields of a module and the body of its function `$f`. A kind has several lessons
/// where engines tend to check it in several places.
const TRAPS: &[(TrapKind, &str, &str)] = &[
    (Unreachable, "", "unreachable"),
    (DivideByZero, "", "i32.const 1 i32.const 0 i32.div_u drop"),
    (DivideByZero, "", "i32.const 1 i32.const 0 i32.rem_u drop"),
    (IntegerOverflow, "", "i32.const 0x80000000 i32.const -1 i32.div_s drop"),
    (IntegerOverflow, "", "f32.const inf i32.trunc_f32_s drop"),
    (InvalidConversion, "", "f32.const nan i32.trunc_f32_s drop"),
    (MemoryOutOfBounds, MEMORY, "i32.const 0 i32.load drop"),
    (MemoryOutOfBounds, MEMORY, "i32.const 0 i32.const 0 i32.const 1 memory.fill"),
    (MemoryOutOfBounds, r#"(memory 0) (data (i32.const 0) "a")"#, ""),
    (TableOutOfBounds, TABLE, "i32.const 2 table.get 0 drop"),
    (TableOutOfBounds, TABLE, "i32.const 0 i32.const 0 i32.const 1 table.init 0"),
    (TableOutOfBounds, "(table 0 funcref) (elem (i32.const 0) $f)", ""),
    (UndefinedElement, TABLE, "i32.const 2 call_indirect (type 0)"),
    (UninitializedElement, TABLE, "i32.const 1 call_indirect (type 0)"),
    (SignatureMismatch, TABLE, "i32.const 0 call_indirect (result i32) drop"),
    (NullFunction, TABLE, "ref.null 0 call_ref 0"),
    (NullReference, "", "ref.null func ref.as_non_null drop"),
    (NullException, "", "ref.null exn throw_ref"),
    (NullStruct, OBJECTS, "ref.null 0 struct.get 0 0 drop"),
    (NullArray, OBJECTS, "ref.null 1 array.len drop"),
    (NullI31, "", "ref.null i31 i31.get_u drop"),
    (ArrayOutOfBounds, OBJECTS, "array.new_fixed 1 0 i32.const 0 array.get 1 drop"),
    (CastFailure, OBJECTS, "i32.const 0 ref.i31 ref.cast (ref 0) drop"),
    (CastFailure, OBJECTS, "ref.null any ref.cast (ref 0) drop"),
];

/// The failures that each of an engine's messages stands for.
#[derive(Default)]
pub(super) struct TrapVocabulary(HashMap<String, Vec<FailureMode>>);

impl TrapVocabulary {
    /// A lesson that the engine refuses, or gets wrong in another way, teaches nothing.
    pub fn learn(engine: &mut dyn Engine) -> Result<TrapVocabulary, EngineError> {
        let traps = TRAPS.iter().map(|&(kind, fields, body)| (FailureMode::Trap(kind), fields, body));
        let others = [
            (FailureMode::Exception, "(tag)", "throw 0"),
            // The increment keeps the call out of tail position.
            (FailureMode::Exhaustion, "(func $r (result i32) call $r i32.const 1 i32.add)", "call $r drop"),
        ];
        let mut vocabulary = TrapVocabulary::default();
        for (failure, fields, body) in traps.chain(others) {
            let text = format!(r#"(module {fields} (func $f (export "f") {body}))"#);
            let (mut case, instance) = (Case::default(), Id(1));
            case.push(Step::Module {
                instance,
                wasm: wat::parse_str(text).expect("the lessons are well-formed"),
            });
            case.push(Step::Invoke { instance, export: "f".into(), args: Vec::new() });
            engine.run(&case, &mut |outcome| {
                if let Outcome::Trap(trap, _) = outcome {
                    vocabulary.0.entry(without_numbers(&trap.message)).or_default().push(failure);
                }
            })?;
        }
        Ok(vocabulary)
    }

    /// What a trap with this message is. Of several meanings, `expect` may pick one.
    pub fn meaning(&self, trap: &Trap, expect: &Expect) -> Option<Outcome> {
        let failures = self.0.get(&without_numbers(&trap.message))?;
        let means =
            |failure, is_expected| failures.contains(&failure) && (is_expected || failures.len() == 1);
        if means(FailureMode::Exhaustion, *expect == Expect::Exhaustion) {
            return Some(Outcome::Exhaustion);
        } else if means(FailureMode::Exception, *expect == Expect::Exception) {
            return Some(Outcome::Exception);
        }
        let kind =
            |failure: &FailureMode| if let FailureMode::Trap(kind) = failure { Some(*kind) } else { None };
        let kinds: Vec<_> = failures.iter().filter_map(kind).collect();
        // Words that fit every trap would let every wrong one pass, so their kind stays unknown.
        let tells_nothing =
            [Unreachable, DivideByZero, UninitializedElement].iter().all(|kind| kinds.contains(kind));
        Some(Outcome::Trap(Trap::new(if tells_nothing { &[] } else { &kinds }, &trap.message), None))
    }
}

/// Addresses and indices differ from one trap to the next.
fn without_numbers(message: &str) -> String {
    let words = message.split_whitespace().filter(|word| !word.contains(|c: char| c.is_ascii_digit()));
    words.collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::linked::reference::Reference;

    /// The reference, which gives only these words for a failure.
    struct Wordy(fn(&Outcome) -> String);

    impl Engine for Wordy {
        fn version(&self) -> String {
            "wordy".into()
        }

        fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
            Reference { depth: 50, ..Reference::default() }.run(case, &mut |outcome| match outcome {
                Outcome::Return(_) | Outcome::NotRun => report(outcome),
                failure => report(Outcome::Trap(Trap::new(&[], self.0(&failure)), None)),
            })
        }
    }

    #[test]
    fn every_lesson_fails_as_it_says_and_its_words_are_known_with_other_numbers() {
        let words = |outcome: &Outcome| match outcome {
            Outcome::Trap(trap, _) => format!("{:?} at 0x12", trap.kinds[0]).replace("31", ""),
            other => format!("{other:?} at 0x12"),
        };
        let vocabulary = TrapVocabulary::learn(&mut Wordy(words)).unwrap();
        let meaning =
            |word: &str| vocabulary.meaning(&Trap::new(&[], format!("{word} at 7")), &Expect::Success);
        for (kind, ..) in TRAPS {
            let Some(Outcome::Trap(trap, _)) = meaning(&format!("{kind:?}").replace("31", "")) else {
                panic!("{kind}")
            };
            assert!(
                !trap.kinds.is_empty() && trap.kinds.iter().all(|learnt| learnt == kind),
                "{kind}: {trap:?}"
            );
        }
        assert_eq!(vocabulary.0.values().flatten().count(), TRAPS.len() + 2);
        assert_eq!(
            (meaning("Exhaustion"), meaning("Exception")),
            (Some(Outcome::Exhaustion), Some(Outcome::Exception))
        );
        assert_eq!(meaning("Novelty"), None);
    }

    #[test]
    fn one_word_for_every_failure_names_no_kind_of_trap() {
        let vocabulary = TrapVocabulary::learn(&mut Wordy(|_| "failed".into())).unwrap();
        let trap = Trap::new(&[], "failed");
        assert_eq!(vocabulary.meaning(&trap, &Expect::Success), Some(Outcome::Trap(trap.clone(), None)));
        assert_eq!(vocabulary.meaning(&trap, &Expect::Exhaustion), Some(Outcome::Exhaustion));
    }
}
