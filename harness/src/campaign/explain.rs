//! Drives the experiments on a failure with the judge, to learn its cause.

use std::sync::atomic::Ordering;
use std::time::Instant;

use super::retry::{Bounds, Failure, Pace, within};
use crate::case::{Case, Expect, ExpectedTrap, Interruption, Step, TrapKind};
use crate::cause::{self, Cause, Condition, Effect, Stage};
use crate::engine::EngineError;
use crate::engine::linked::reference::Reference;
use crate::judge::{self, Divergence, Kind, Subject, Symptom, Verdict};

/// The reducer shortens a chain of this many hops if the failure allows it.
const LONG_CHAIN: u64 = 1000;

impl Bounds<'_> {
    /// `None` if the time was not enough. A part of a cause would fit more failures than it should.
    pub fn explain(
        &self,
        subject: &mut Subject,
        failure: &Failure,
        pace: Pace,
    ) -> Result<Option<Cause>, EngineError> {
        let Failure { case, divergence } = failure;
        let facts: Vec<_> = self.reference.observe(case).into_iter().map(|(_, facts)| facts).collect();
        let steps = facts.iter().map(|facts| facts.steps).max().unwrap_or(0);
        // A wrong guess at a callee may never end.
        let fuel = steps.saturating_mul(32).saturating_add(100_000).min(self.reference.fuel);
        let (reference, stage) = (Reference { fuel, ..self.reference }, stage(&divergence.symptom));
        let knobs = subject.profile.knobs.iter().filter(|knob| knob.name != Interruption::SETTING);
        let others: Vec<_> = knobs
            .flat_map(|knob| knob.values.iter().skip(1).map(|value| (knob.name.clone(), value.clone())))
            .collect();

        let (mut error, mut is_cut_short) = (None, false);
        let mut test = |changed: &Case| {
            is_cut_short |= Instant::now() >= self.deadline || self.interrupt.load(Ordering::Relaxed);
            if is_cut_short || error.is_some() {
                return Effect::Unknown;
            }
            let answered = judge::answer(changed.clone(), reference);
            if answered.open.is_some() || answers(&answered.case) != answers(case) {
                return Effect::Unknown;
            }
            let trial = within(subject, pace.limit, |subject| judge::trial(subject, answered));
            match trial.map(|trial| trial.verdict).map_err(|failed| error = Some(failed)) {
                Ok(Verdict::Agree) => Effect::Vanishes,
                Ok(Verdict::Diverge(found))
                    if self::stage(&found.symptom) == stage && !(self.is_foreign)(changed, &found) =>
                {
                    Effect::Stays
                }
                _ => Effect::Unknown,
            }
        };
        let mut cause = cause::diagnose(case, stage, &others, &mut test);
        let is_long = facts.iter().any(|facts| facts.tail_calls >= LONG_CHAIN);
        cause.conditions.extend((is_long && cause.needs_tail_call()).then_some(Condition::LongChain));
        cause.crash_site = crash_site(divergence);
        error.map_or(Ok((!is_cut_short).then_some(cause)), Err)
    }
}

pub(super) fn crash_site(divergence: &Divergence) -> Option<String> {
    (divergence.symptom.kind == Kind::Crash).then(|| cause::crash_site(&divergence.actual))?
}

fn stage(symptom: &Symptom) -> Stage {
    match symptom.kind {
        Kind::AcceptsInvalid => Stage::Acceptance,
        Kind::RejectsValid => Stage::Refusal,
        _ if *symptom == Symptom::heap_leak() => Stage::Heap,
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
