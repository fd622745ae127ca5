//! Collects what an engine reports into one outcome for each command.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::EngineError;
use crate::case::{Case, Outcome};

/// The outcomes that `run` reports for `case`. An engine that runs in this process may panic: that is a crash.
pub(crate) fn outcomes(
    case: &Case,
    run: impl FnOnce(&mut dyn FnMut(Outcome)) -> Result<(), EngineError>,
) -> Result<Vec<Outcome>, EngineError> {
    let mut outcomes = Vec::with_capacity(case.commands.len());
    match catch_unwind(AssertUnwindSafe(|| run(&mut |outcome| outcomes.push(outcome)))) {
        Ok(result) => result?,
        Err(panic) => {
            let message = panic.downcast_ref::<String>().map(String::as_str);
            let message = message.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
            outcomes.truncate(case.commands.len().saturating_sub(1));
            outcomes.push(Outcome::Crash(format!("panicked: {message}")));
        }
    }
    outcomes.resize(case.commands.len(), Outcome::NotRun);
    Ok(outcomes)
}
