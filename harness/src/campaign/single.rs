//! Compares one case outside any job, as a fuzzer does with each of its inputs.

use std::sync::atomic::AtomicBool;

use super::bugs::{Among, Bugs};
use super::confirm::confirm;
use super::error::Error;
use super::expectations::Expectations;
use super::input::Input;
use super::investigate::Expected;
use super::retry::Failure;
use crate::engine::linked::reference::Reference;
use crate::judge::Subject;
use crate::report::Finding;

/// The bugs that the reproducers of an expectation file show on one engine.
#[derive(Default)]
pub(crate) struct KnownBugs(Bugs);

impl KnownBugs {
    pub fn on(subject: &mut Subject, expectations: &Expectations) -> Result<KnownBugs, Error> {
        Ok(KnownBugs(
            Expected::on(subject, expectations, Reference::default(), &AtomicBool::new(false))?.bugs,
        ))
    }
}

#[derive(Debug)]
pub(crate) enum Compared {
    NoFailure,
    /// A failure that the known bugs explain.
    Known,
    /// It is neither reduced nor saved.
    Finding(Box<Finding>),
}

impl Input {
    pub fn compare(&self, engine: &str, subject: &mut Subject, known: &KnownBugs) -> Result<Compared, Error> {
        let check = self.examine(subject)?.checks.pop();
        let Some((failure, check)) = check.and_then(|check| Some((check.failure()?, check))) else {
            return Ok(Compared::NoFailure);
        };
        let Some(Failure { case, divergence }) =
            known.0.attribute(Among::All, subject, failure, self.reference)?.rest
        else {
            return Ok(Compared::Known);
        };
        let mut finding = Finding::new(divergence, check.name, check.subject);
        finding.confirmation = Some(confirm(&case, self.reference, None)?);
        finding.attach(&case, engine, &subject.profile.version);
        Ok(Compared::Finding(Box::new(finding)))
    }
}
