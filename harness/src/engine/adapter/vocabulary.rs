//! Learns an unknown engine's words for each way to fail, from tiny modules without tail calls.

use std::collections::HashMap;

use super::boundary::{RunProbe, call};
use crate::case::TrapKind::{DivideByZero, UninitializedElement, Unreachable};
use crate::case::{Expect, Outcome, Trap};
use crate::engine::EngineError;
use crate::engine::lessons::{FAILING_SEGMENTS, FAILURES, FailureMode};

/// The increment keeps the call out of tail position.
const RECURSION: (FailureMode, &str, &str) =
    (FailureMode::Exhaustion, "(func $r (result i32) call $r i32.const 1 i32.add)", "call $r drop");

fn lessons() -> impl Iterator<Item = (FailureMode, &'static str, &'static str)> {
    let segments = FAILING_SEGMENTS.map(|(kind, fields)| (FailureMode::Trap(kind), fields, ""));
    FAILURES.iter().copied().chain(segments).chain([RECURSION])
}

/// The failures that each of an engine's messages stands for.
#[derive(Default)]
pub(super) struct TrapVocabulary(HashMap<String, Vec<FailureMode>>);

impl TrapVocabulary {
    /// A lesson that the engine refuses, or gets wrong in another way, teaches nothing.
    pub fn learn(run: RunProbe) -> Result<TrapVocabulary, EngineError> {
        let mut vocabulary = TrapVocabulary::default();
        for (failure, fields, body) in lessons() {
            for outcome in run(&call(fields, body, Vec::new()))? {
                if let Outcome::Trap(trap, _) = outcome {
                    vocabulary.0.entry(without_numbers(&trap.message)).or_default().push(failure);
                }
            }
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

    /// What is learnt from the reference, if it gives only these words for a failure.
    fn learnt(words: fn(&Outcome) -> String) -> TrapVocabulary {
        let reword = |(outcome, _)| match outcome {
            Outcome::Return(_) | Outcome::NotRun => outcome,
            failure => Outcome::Trap(Trap::new(&[], words(&failure)), None),
        };
        let reference = Reference { depth: 50, ..Reference::default() };
        TrapVocabulary::learn(&mut |case| Ok(reference.observe(case).into_iter().map(reword).collect()))
            .unwrap()
    }

    #[test]
    fn every_lesson_fails_as_it_says_and_its_words_are_known_with_other_numbers() {
        let words = |outcome: &Outcome| match outcome {
            Outcome::Trap(trap, _) => format!("{:?} at 0x12", trap.kinds[0]).replace("31", ""),
            other => format!("{other:?} at 0x12"),
        };
        let vocabulary = learnt(words);
        let meaning =
            |word: &str| vocabulary.meaning(&Trap::new(&[], format!("{word} at 7")), &Expect::Success);
        for (failure, ..) in lessons() {
            let FailureMode::Trap(kind) = &failure else { continue };
            let Some(Outcome::Trap(trap, _)) = meaning(&format!("{kind:?}").replace("31", "")) else {
                panic!("{kind}")
            };
            assert!(
                !trap.kinds.is_empty() && trap.kinds.iter().all(|learnt| learnt == kind),
                "{kind}: {trap:?}"
            );
        }
        assert_eq!(vocabulary.0.values().flatten().count(), lessons().count());
        assert_eq!(
            (meaning("Exhaustion"), meaning("Exception")),
            (Some(Outcome::Exhaustion), Some(Outcome::Exception))
        );
        assert_eq!(meaning("Novelty"), None);
    }

    #[test]
    fn one_word_for_every_failure_names_no_kind_of_trap() {
        let vocabulary = learnt(|_| "failed".into());
        let trap = Trap::new(&[], "failed");
        assert_eq!(vocabulary.meaning(&trap, &Expect::Success), Some(Outcome::Trap(trap.clone(), None)));
        assert_eq!(vocabulary.meaning(&trap, &Expect::Exhaustion), Some(Outcome::Exhaustion));
    }
}
