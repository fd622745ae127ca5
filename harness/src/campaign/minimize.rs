//! Drives the reducer with the judge: a candidate is kept if it shows the same symptom.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::case::{Case, Links, Outcome};
use crate::engine::EngineError;
use crate::engine::reference::Reference;
use crate::judge::{self, Divergence, Kind, Subject, Verdict};
use crate::reduce::reduce;

/// No engine has a stack of this many frames, so a recursion that gets here is still unbounded.
const UNBOUNDED_DEPTH: u32 = 1 << 22;

/// A case that needs more fuel than this for each second of the budget would overrun it in a few tries.
const REDUCIBLE_FUEL_PER_SECOND: f64 = 5e7;

/// The part of the case that diverges, with the reference's answers, and how it diverges.
fn diverging(
    subject: &mut Subject,
    case: Case,
    reference: Reference,
) -> Result<Option<(Case, Divergence)>, EngineError> {
    let trial = judge::trial(subject, judge::answer(case, reference))?;
    let Verdict::Diverge(divergence) = trial.verdict else { return Ok(None) };
    Ok(Some((judge::reproducer(&trial.case, &Links::of(&trial.case), &divergence), divergence)))
}

/// The smallest case with this one's symptom that the budget allows for.
pub(super) fn minimize(
    subject: &mut Subject,
    (case, divergence): (Case, Divergence),
    reference: Reference,
    budget: Duration,
    interrupt: &AtomicBool,
) -> Result<(Case, Divergence), EngineError> {
    // A candidate that needs much more fuel than the best case so far has gained an endless loop.
    let fuel_for = |case: &Case| {
        let steps = reference.observe(case).iter().map(|(_, facts)| facts.steps).max().unwrap_or(0);
        Reference { fuel: steps.saturating_mul(2).saturating_add(20_000).min(reference.fuel), ..reference }
    };
    let (mut best, mut frugal) = (case.clone(), fuel_for(&case));
    if frugal.fuel as f64 > budget.as_secs_f64() * REDUCIBLE_FUEL_PER_SECOND {
        return Ok((case, divergence));
    }
    let generous = Reference { fuel: frugal.fuel.saturating_mul(4).min(reference.fuel), ..reference };
    let still_unbounded = |candidate: &Case| {
        let patient = Reference { depth: UNBOUNDED_DEPTH, ..reference };
        matches!(patient.observe(candidate).last(), Some((Outcome::Exhaustion, _)))
    };
    let mut failure = None;
    let mut test = |candidate: &Case| {
        if failure.is_some() || interrupt.load(Ordering::Relaxed) {
            return None;
        }
        // With the same modules it is the arguments that changed, and they may ask for more laps.
        let limits = if candidate.modules().eq(best.modules()) { generous } else { frugal };
        let attempt = diverging(subject, candidate.clone(), limits);
        let (smaller, found) = attempt.map_err(|error| failure = Some(error)).ok()??;
        let same = found.symptom == divergence.symptom;
        (same && (found.symptom.kind != Kind::MissingExhaustion || still_unbounded(&smaller))).then(|| {
            (best, frugal) = (smaller.clone(), fuel_for(&smaller));
            smaller
        })
    };
    let reduced = reduce(case.clone(), Instant::now() + budget, &mut test);
    if let Some(error) = failure {
        return Err(error);
    }
    if reduced == case {
        return Ok((case, divergence));
    }
    // An engine that fails only at times may pass now. Then the original is the better evidence.
    let confirmed =
        diverging(subject, reduced, generous)?.filter(|(_, found)| found.symptom == divergence.symptom);
    Ok(confirmed.unwrap_or((case, divergence)))
}
