//! Compares one case outside any job, as a fuzzer does with each of its inputs.

use super::input::Input;
use crate::error::Error;
use crate::findings::{Bugs, Failure, confirm};
use crate::judge::{Prompt, Subject};
use crate::report::Finding;

#[derive(Debug)]
pub(crate) enum Compared {
    NoFailure,
    /// A failure that the known bugs explain.
    Known,
    /// It is neither reduced nor saved.
    Finding(Box<Finding>),
}

impl Input {
    pub fn compare(&self, engine: &str, subject: &mut Subject, known: &Bugs) -> Result<Compared, Error> {
        let mut check = self.examine(subject)?.checks.pop();
        let incident = subject.engine.take_incidents().iter().find_map(Failure::of_incident);
        let Some(failure) = check.as_mut().and_then(|check| check.take_failure()).or(incident) else {
            return Ok(Compared::NoFailure);
        };
        let rest = known.attribute_generated(subject, &failure, Prompt::Plan, self.reference)?.rest;
        // The deaths of the experiments are in `rest`, or known.
        subject.engine.take_incidents();
        let Some(Failure { case, divergence }) = rest else { return Ok(Compared::Known) };
        let description = check.map(|check| check.description).unwrap_or_default();
        let mut finding = Finding::new(divergence, self.name.clone(), description);
        finding.confirmation = Some(confirm(&case, self.reference, None)?);
        finding.attach(&case, engine, &subject.profile.version);
        Ok(Compared::Finding(Box::new(finding)))
    }
}
