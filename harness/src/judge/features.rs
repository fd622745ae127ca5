//! Judges what became of a feature's probe.

use super::compare::describe_expectation;
use super::subject::Profile;
use super::symptom::{Kind, Symptom};
use super::verdict::{Actual, Divergence, Skip, Verdict};
use crate::case::{Case, Feature, Outcome};
use crate::engine::probe::FailedProbe;

/// Why an engine must have a feature.
#[derive(Clone, Copy, Debug, PartialEq, strum::Display)]
pub(crate) enum Need {
    #[strum(
        to_string = "switch its tail calls on, or put `lowered:` before its name to gate it without them"
    )]
    Gate,
    #[strum(to_string = "--require names it")]
    Required,
    #[strum(to_string = "the baseline has it")]
    Baseline,
}

/// The verdict on a feature, and the probe if that shows a divergence.
pub(crate) fn feature_verdict(
    profile: &Profile,
    feature: Feature,
    need: Option<Need>,
) -> (Verdict, Option<Case>) {
    let (FailedProbe { case, command, outcome }, symptom) =
        match (profile.support.failures.get(&feature), profile.support.refusal(feature)) {
            (Some(failure), _) => (failure, symptom(&failure.outcome)),
            (None, Some(refusal)) if need.is_some() => (refusal, Kind::RejectsValid.into()),
            (None, Some(_)) => return (Verdict::Skipped(Skip::Missing(feature)), None),
            (None, None) => return (Verdict::Agree, None),
        };
    let note = match need.filter(|_| !profile.support.features.has(feature)) {
        Some(need) => need.to_string(),
        None => format!("an engine without {feature} must refuse this module"),
    };
    let (expected, actual) =
        (describe_expectation(&case.commands[*command].expect), Actual::Outcome(outcome.clone()));
    let divergence = Divergence { symptom, command: *command, expected, actual, note: Some(note) };
    (Verdict::Diverge(divergence), Some(case.clone()))
}

/// A probe is too small to excuse a lack of memory or time, and the simplest module has just run.
fn symptom(outcome: &Outcome) -> Symptom {
    match outcome {
        Outcome::Crash(message) => Symptom::new(Kind::Crash, message),
        Outcome::Killed | Outcome::Limit(_) | Outcome::NotRun => Kind::Crash.into(),
        Outcome::Hang => Kind::Hang.into(),
        Outcome::Trap(..) | Outcome::Exhaustion | Outcome::Exception => Kind::WrongTrap.into(),
        _ => Kind::WrongResult.into(),
    }
}
