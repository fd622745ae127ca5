//! Drives the experiments on a failure with the judge, to learn its cause.

use super::failure::Failure;
use super::variant::{Budget, Variant, Variants};
use crate::case::{Case, Expect, ExpectedTrap, Interruption, Step, TrapKind};
use crate::cause::{self, Answers, Cause, Condition, Effect, Stage};
use crate::engine::linked::reference::Reference;
use crate::judge::{Answered, Detail, Kind, Symptom};

/// The reducer shortens a chain of this many hops if the failure allows it.
const LONG_CHAIN: u64 = 1000;
/// A setting with more values, such as an optimizer's passes, is not searched for those that cure a failure.
const MOST_VALUES: usize = 8;

/// `None` if the budget was not enough. A part of a cause would fit more failures than it should.
pub(super) fn explain(variants: &mut Variants, failure: &Failure, budget: &Budget) -> Option<Cause> {
    let (case, given, stage) = (&failure.case, variants.reference, stage(failure.symptom()));
    let facts: Vec<_> = given.observe(case).into_iter().map(|(_, facts)| facts).collect();
    let steps = facts.iter().map(|facts| facts.steps).max().unwrap_or(0);
    // A wrong guess at a callee may never end.
    let fuel = steps.saturating_mul(32).saturating_add(100_000).min(given.fuel);
    variants.reference = Reference { fuel, ..given };
    let knobs = variants
        .subject
        .profile
        .knobs
        .iter()
        .filter(|knob| knob.name != Interruption::SETTING && knob.values.len() <= MOST_VALUES);
    let others: Vec<_> = knobs
        .flat_map(|knob| knob.values.iter().skip(1).map(|value| (knob.name.clone(), value.clone())))
        .collect();

    let mut is_cut_short = false;
    let mut test = |changed: &Case, allowed: Answers| {
        is_cut_short |= budget.is_spent();
        let is_fair = |answered: &Answered| {
            answered.open.is_none()
                && match allowed {
                    Answers::MustStay => answers(&answered.case) == answers(case),
                    Answers::MayChange => true,
                    Answers::MustChange => answers(&answered.case) != answers(case),
                }
        };
        match (!is_cut_short).then(|| variants.charging(budget, |variants| variants.run_if(changed, is_fair)))
        {
            Some(Variant::Gone) => Effect::Vanishes,
            Some(Variant::Same(_)) => Effect::Stays,
            Some(Variant::Other(other)) if self::stage(other.symptom()) == stage => Effect::Stays,
            _ => Effect::Unknown,
        }
    };
    let mut cause = cause::diagnose(case, stage, &others, &mut test);
    let is_long = facts.iter().any(|facts| facts.tail_calls >= LONG_CHAIN);
    cause.conditions.extend((is_long && cause.needs_tail_call()).then_some(Condition::LongChain));
    cause.crash_site = failure.symptom().place().map(String::from);
    variants.reference = given;
    (!is_cut_short && !variants.has_failed()).then_some(cause)
}

fn stage(symptom: &Symptom) -> Stage {
    match symptom.kind {
        Kind::AcceptsInvalid => Stage::Acceptance,
        Kind::RejectsValid => Stage::Refusal,
        _ if symptom.detail == Detail::HeapGrowth => Stage::Heap,
        _ => Stage::Execution,
    }
}

/// What a case asserts. Modules may come and go, and a host's trap may become `unreachable`.
fn answers(case: &Case) -> Vec<Expect> {
    let asserts = |command: &&crate::case::Command| {
        command.expect != Expect::Success || matches!(command.step, Step::Invoke { .. })
    };
    let answer = |expect: &Expect| match expect {
        Expect::Trap(ExpectedTrap::Kind(TrapKind::Host)) => {
            Expect::Trap(ExpectedTrap::Kind(TrapKind::Unreachable))
        }
        other => other.clone(),
    };
    case.commands.iter().filter(asserts).map(|command| answer(&command.expect)).collect()
}
