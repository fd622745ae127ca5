//! The metamorphic oracle: a case and its lowered form must behave alike on the same engine.
//!
//! The reference's answers decide nothing here. It only says what the specification leaves open, and
//! afterwards which of two outcomes it would have given.

use super::answer::pattern;
use super::compare::{Observations, describe};
use super::cost::is_shallow;
use super::subject::Subject;
use super::symptom::{Kind, Symptom};
use super::verdict::{Actual, Divergence, Freedom, Skip, Verdict};
use crate::case::{Case, Expect, Outcome, Trap};
use crate::engine::EngineError;
use crate::engine::linked::reference::Facts;

/// Each command's verdict and outcome, up to the first on which the two forms do not agree.
pub(super) fn judge(
    subject: &mut Subject,
    case: &Case,
    observations: &Observations,
) -> Result<Vec<(Verdict, Outcome)>, EngineError> {
    let (outcomes, lowered) = (subject.run(case)?, subject.run_lowered(case)?);
    let mut judged = Vec::new();
    for (index, (original, lowered)) in outcomes.into_iter().zip(&lowered).enumerate() {
        let verdict =
            compare(index, [&original, lowered], &case.commands[index].expect, &observations[index].1);
        let agreed = verdict == Verdict::Agree;
        // The backtrace oracle has only the reference to go by.
        judged.push((verdict, original.without_backtrace()));
        if !agreed {
            break;
        }
    }
    Ok(judged)
}

fn compare(command: usize, [original, lowered]: [&Outcome; 2], answer: &Expect, facts: &Facts) -> Verdict {
    use Outcome::*;
    let symptom = match (original, lowered) {
        (Crash(message), _) | (_, Crash(message)) => Symptom::new(Kind::Crash, message),
        (Unsupported(what), _) | (_, Unsupported(what)) => {
            return Verdict::Skipped(Skip::Unsupported(what.clone()));
        }
        (AsExpected | NotAsExpected(_), _) => {
            return Verdict::Skipped(Skip::Unsupported("comparing the values of a script runner".into()));
        }
        (Limit(_), _) | (_, Limit(_)) => return Verdict::Inconclusive(Freedom::EngineLimit),
        (Killed, _) | (_, Killed) => return Verdict::Inconclusive(Freedom::Killed),
        // Lowering changes how long a case takes.
        (Hang, _) | (_, Hang) => return Verdict::Inconclusive(Freedom::TooSlow),
        (Exhaustion, Exhaustion) if *answer == Expect::Exhaustion => return Verdict::Agree,
        // It also changes how much stack a plain call takes.
        (Exhaustion, _) | (_, Exhaustion) if !is_shallow(facts) => {
            return Verdict::Inconclusive(Freedom::DeepRecursion);
        }
        (Exhaustion, Exhaustion) => return Verdict::Inconclusive(Freedom::EngineLimit),
        _ if alike(original, lowered, facts) => return Verdict::Agree,
        (Trap(a, _), Trap(b, _)) if applies(a, answer, facts) && applies(b, answer, facts) => {
            return Verdict::Agree;
        }
        (Exhaustion, _) | (_, Exhaustion) => Kind::StackGrowth.into(),
        (_, Rejected(_)) if matches!(answer, Expect::Invalid(_) | Expect::Malformed(_)) => {
            Kind::AcceptsInvalid.into()
        }
        (Rejected(message) | Unlinkable(message), _) | (_, Rejected(message) | Unlinkable(message)) => {
            Symptom::new(Kind::RejectsValid, message)
        }
        (Return(_), Return(_)) => Kind::WrongResult.into(),
        _ => Kind::WrongTrap.into(),
    };
    let (expected, actual, note) = match answer.holds(original) {
        true => (
            original,
            lowered,
            "only the lowered form gives this; `repro` needs `lowered:` before the engine",
        ),
        false => (lowered, original, "what is expected is the outcome of the lowered form on this engine"),
    };
    let (expected, actual) = (describe(expected), Actual::Outcome(actual.clone()));
    Verdict::Diverge(Divergence { symptom, command, expected, actual, note: Some(note.into()) })
}

/// Whether the condition of this trap held where the reference trapped.
fn applies(trap: &Trap, answer: &Expect, facts: &Facts) -> bool {
    matches!(answer, Expect::Trap(first) if first.matches(trap))
        || trap.kinds.iter().any(|kind| facts.other_traps.contains(kind))
}

fn alike(original: &Outcome, lowered: &Outcome, facts: &Facts) -> bool {
    match (original, lowered) {
        (Outcome::Return(a), Outcome::Return(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(&a, &b)| a == b || pattern(a, facts).matches(b))
        }
        (Outcome::Trap(a, _), Outcome::Trap(b, _)) => {
            a.kinds.is_empty() || b.kinds.is_empty() || a.kinds.iter().any(|kind| b.kinds.contains(kind))
        }
        _ => std::mem::discriminant(original) == std::mem::discriminant(lowered),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::{ExpectedTrap, Pattern, TrapKind, Value};

    fn returns(n: i32) -> Outcome {
        Outcome::Return(vec![Value::I32(n)])
    }

    fn traps(kind: TrapKind) -> Outcome {
        Outcome::Trap(kind.into(), None)
    }

    /// The verdict where the reference returns 1.
    fn verdict(original: Outcome, lowered: Outcome, facts: Facts) -> Verdict {
        compare(0, [&original, &lowered], &Expect::Return(vec![Pattern::Exactly(Value::I32(1))]), &facts)
    }

    fn divergence(original: Outcome, lowered: Outcome) -> Divergence {
        match verdict(original, lowered, Facts::default()) {
            Verdict::Diverge(divergence) => divergence,
            other => panic!("{other:?}"),
        }
    }

    #[test]
    fn the_references_answer_decides_nothing() {
        assert_eq!(verdict(returns(2), returns(2), Facts::default()), Verdict::Agree);
    }

    #[test]
    fn each_difference_has_its_kind() {
        let kind = |original, lowered| divergence(original, lowered).symptom.kind;
        assert_eq!(kind(returns(2), returns(3)), Kind::WrongResult);
        assert_eq!(kind(traps(TrapKind::Host), traps(TrapKind::Unreachable)), Kind::WrongTrap);
        assert_eq!(kind(Outcome::Exhaustion, returns(1)), Kind::StackGrowth);
        assert_eq!(kind(returns(1), Outcome::Rejected("no".into())), Kind::RejectsValid);
    }

    #[test]
    fn the_form_that_the_reference_contradicts_is_shown_as_wrong() {
        assert_eq!(divergence(returns(1), returns(2)).actual, Actual::Outcome(returns(2)));
        assert_eq!(divergence(returns(2), returns(1)).actual, Actual::Outcome(returns(2)));
    }

    #[test]
    fn the_two_forms_may_name_different_traps_only_if_both_apply() {
        let answer = Expect::Trap(ExpectedTrap::Kind(TrapKind::NullArray));
        let facts = Facts { other_traps: vec![TrapKind::ArrayOutOfBounds], ..Facts::default() };
        let verdict = |lowered| compare(0, [&traps(TrapKind::NullArray), &traps(lowered)], &answer, &facts);
        assert_eq!(verdict(TrapKind::ArrayOutOfBounds), Verdict::Agree);
        assert!(matches!(verdict(TrapKind::MemoryOutOfBounds), Verdict::Diverge(_)));
    }

    #[test]
    fn deep_recursion_and_computed_nans_may_differ() {
        let deep = Facts { peak_depth: 5000, ..Facts::default() };
        assert_eq!(
            verdict(returns(1), Outcome::Exhaustion, deep),
            Verdict::Inconclusive(Freedom::DeepRecursion)
        );
        let nan = |bits| Outcome::Return(vec![Value::F32(bits)]);
        let computed = Facts { computed_nan: true, ..Facts::default() };
        assert_eq!(verdict(nan(0x7fc0_0000), nan(0xffc0_0000), computed), Verdict::Agree);
        assert_eq!(divergence(nan(0x7fc0_0000), nan(0xffc0_0000)).symptom.kind, Kind::WrongResult);
    }
}
