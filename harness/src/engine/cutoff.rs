//! The moment after which no engine's process is waited for, so that `gate --time` ends in time, and any job soon
//! after a signal.
//!
//! It holds for the whole process, since engines are also run while they start, before any job knows of them. Only the
//! command line sets it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use super::EngineError;

/// After a job's end, the runs that are under way get this long.
const GRACE: Duration = Duration::from_secs(2);

const MESSAGE: &str = "the time was up";

static END: OnceLock<Instant> = OnceLock::new();
static INTERRUPT: OnceLock<Arc<AtomicBool>> = OnceLock::new();
/// When the interrupt was first seen.
static INTERRUPTED: OnceLock<Instant> = OnceLock::new();

pub(crate) fn end_at(end: Instant) {
    END.get_or_init(|| end);
}

pub(crate) fn end_on(interrupt: &Arc<AtomicBool>) {
    INTERRUPT.get_or_init(|| Arc::clone(interrupt));
}

fn cutoff() -> Option<Instant> {
    let interrupt = INTERRUPT.get().filter(|interrupt| interrupt.load(Ordering::Relaxed));
    let interrupted = interrupt.map(|_| INTERRUPTED.get_or_init(Instant::now));
    END.get().into_iter().chain(interrupted).min().map(|end| *end + GRACE)
}

/// How much longer to wait for a run that has this deadline, or none. A signal may shorten that, so ask often.
pub(super) fn time_left(deadline: Option<Instant>) -> Duration {
    let end = deadline.into_iter().chain(cutoff()).min();
    end.map_or(Duration::MAX, |end| end.saturating_duration_since(Instant::now()))
}

pub(crate) fn has_passed() -> bool {
    time_left(None).is_zero()
}

/// A run that ends after the cut-off may have been cut, so it proves nothing.
pub(super) fn check() -> Result<(), EngineError> {
    if has_passed() { Err(EngineError::new(MESSAGE)) } else { Ok(()) }
}
