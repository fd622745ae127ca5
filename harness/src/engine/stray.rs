//! Keeps a death that an adapter saw in a probe of its own, where no case was there to take it.

use super::EngineError;
use crate::case::Outcome;

/// A crash or a hang that did not happen again.
#[derive(Debug, Default)]
pub(super) struct StrayDeath(Option<Outcome>);

impl StrayDeath {
    /// Runs a probe, and once more if `death` finds that it crashed or hung.
    ///
    /// A death that repeats is how the engine treats such a module, and the checks that have one will show it.
    /// One that does not repeat may never be seen again, so it is kept.
    pub fn probe<T>(
        &mut self,
        mut run: impl FnMut() -> Result<T, EngineError>,
        death: impl Fn(&T) -> Option<Outcome>,
    ) -> Result<T, EngineError> {
        let death =
            |result: &T| death(result).filter(|death| matches!(death, Outcome::Crash(_) | Outcome::Hang));
        let first = run()?;
        let Some(seen) = death(&first) else { return Ok(first) };
        let second = run()?;
        if death(&second).is_none() {
            self.0.get_or_insert(seen);
        }
        Ok(second)
    }

    /// The death, for the next case to report.
    pub fn take(&mut self) -> Option<Outcome> {
        self.0.take()
    }
}
