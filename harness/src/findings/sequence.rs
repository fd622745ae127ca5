//! Looks for the earlier cases that an incident needs, where its own case does not repeat it.

use std::sync::Arc;

use super::failure::Failure;
use super::variant::{Budget, Variants};
use crate::case::Case;
use crate::engine::monitor::EngineUnderTest;

/// The search may cost as much as this many replays of the whole sequence.
const REPLAYS: u64 = 12;
/// Starting a process counts as this many runs.
const RUNS_PER_START: u64 = 50;
/// The cases that are left get this many runs at most, since each of their variants needs a process of its own.
pub(super) const RUNS_TO_REDUCE: u64 = 300;

/// The runs that the search may take on a sequence of so many cases.
pub(super) fn runs_for(cases: usize) -> u64 {
    REPLAYS * (cases as u64 + 8 * RUNS_PER_START)
}

/// The fewest of `cases` that the budget finds which, run in order in one new process, end in the variants' symptom.
/// `None` if not even all of them do.
pub(super) fn shortest(
    variants: &mut Variants,
    engine: &EngineUnderTest,
    cases: &[Arc<Case>],
    budget: &Budget,
) -> Option<Vec<Arc<Case>>> {
    let mut replay =
        |cases: &[Arc<Case>]| variants.charging(budget, |variants| replay(variants, engine, cases));
    let mut kept = cases[..replay(cases)?].to_vec();
    // Leave out ever smaller parts.
    let mut size = kept.len() / 2;
    while size > 0 {
        let mut start = 0;
        while start < kept.len() && kept.len() > 1 && !budget.is_spent() {
            let fewer = [&kept[..start], &kept[kept.len().min(start + size)..]].concat();
            match replay(&fewer) {
                Some(needed) => kept = fewer[..needed].to_vec(),
                None => start += size,
            }
        }
        size = if size == 1 { 0 } else { size.min(kept.len()).div_ceil(2) };
    }
    Some(kept)
}

/// How many of the cases had run when the symptom showed, if it did.
fn replay(variants: &mut Variants, engine: &EngineUnderTest, cases: &[Arc<Case>]) -> Option<usize> {
    let (symptom, runs) = (variants.symptom.clone(), variants.subject.engine.runs());
    let needed = variants.attempt(|subject| {
        let monitor = &mut subject.engine;
        monitor.restart(engine)?;
        for (ran, case) in (1..).zip(cases) {
            let seen = monitor.incidents().len();
            monitor.outcomes(case)?;
            if ran == cases.len() {
                monitor.finish();
            }
            let mut failures = monitor.incidents()[seen..].iter().filter_map(Failure::of_incident);
            if failures.any(|failure| *failure.symptom() == symptom) {
                return Ok(Some(ran));
            }
        }
        Ok(None)
    });
    variants.spent += RUNS_PER_START + variants.subject.engine.runs() - runs;
    needed?
}
