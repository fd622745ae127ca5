//! The moment after which no engine's process is waited for, so that `gate --time` ends in time.
//!
//! It holds for the whole process, since engines are also run while they start, before any job knows of them. Only the
//! command line sets it.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use super::EngineError;

static CUTOFF: OnceLock<Instant> = OnceLock::new();

const MESSAGE: &str = "the time was up";

pub(crate) fn set(cutoff: Instant) {
    CUTOFF.get_or_init(|| cutoff);
}

/// The deadline of a run that starts now.
pub(super) fn deadline(timeout: Duration) -> Option<Instant> {
    Instant::now().checked_add(timeout).into_iter().chain(CUTOFF.get().copied()).min()
}

pub(crate) fn has_passed() -> bool {
    CUTOFF.get().is_some_and(|cutoff| Instant::now() >= *cutoff)
}

/// A run that ends after the cut-off may have been cut, so it proves nothing.
pub(super) fn check() -> Result<(), EngineError> {
    if has_passed() { Err(EngineError::new(MESSAGE)) } else { Ok(()) }
}
