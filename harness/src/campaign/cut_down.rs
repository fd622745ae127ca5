//! Has record and replay cut a large program's failure down, before the reducer works on it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::retry::Failure;
use crate::case::Case;
use crate::engine::EngineError;
use crate::engine::linked::reference::Reference;
use crate::judge::Subject;
use crate::replay;

/// This takes at most half of the time until `end`. `progress` hears the fraction of all that time that is spent.
pub(super) fn cut_down(
    subject: &mut Subject,
    failure: Failure,
    reference: Reference,
    end: Instant,
    interrupt: &AtomicBool,
    progress: &mut dyn FnMut(f64, &Case),
) -> Result<Failure, EngineError> {
    let (started, Failure { case, divergence }) = (Instant::now(), &failure);
    let time = end.saturating_duration_since(started);
    let mut last = Ok(None);
    // An error or an interruption ends the search as a success would.
    replay::shrink(case, divergence.symptom.kind, reference, started + time / 2, &mut |candidate| {
        progress(started.elapsed().div_duration_f64(time), case);
        let shows_it = |found: &Failure| replay::shows(&divergence.symptom, &found.divergence.symptom);
        last = Failure::of(subject, candidate.clone(), reference).map(|found| found.filter(shows_it));
        !matches!(last, Ok(None)) || interrupt.load(Ordering::Relaxed)
    });
    Ok(last?.unwrap_or(failure))
}
