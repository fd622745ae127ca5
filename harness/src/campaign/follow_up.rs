//! What a thread does about a failed case: it looks for the known bug behind it, and then tries a case
//! that keeps clear of all known bugs, so that a frequent one does not take the campaign's time from a rare one.

use super::bugs::{Among, Attribution, Bugs};
use super::examine::{Check, examine};
use super::plan::{JobPlan, Work};
use super::retry::Failure;
use crate::engine::EngineError;
use crate::engine::linked::reference::Reference;
use crate::judge::Subject;

/// The result of following up one failed check.
pub(super) struct FollowUp {
    /// The [version](Bugs::version) of the bugs that it went by.
    pub version: usize,
    pub attribution: Attribution,
    /// The failed check of the further case, with what no known bug explains of it.
    pub further: Option<(Check, Failure)>,
}

impl FollowUp {
    /// `work` is what the check came from, if another case may be drawn in its place.
    pub fn of(
        failure: Failure,
        work: Option<(&Work, &JobPlan)>,
        (bugs, among): (&Bugs, Among),
        subject: &mut Subject,
        reference: Reference,
    ) -> Result<FollowUp, EngineError> {
        let attribution = bugs.attribute(among, subject, failure, reference)?;
        let is_avoidable = attribution.hits.iter().any(|bug| !bugs.0[*bug].cause.is_unavoidable());
        let mut further = None;
        if let Some((work, plan)) = work.filter(|_| is_avoidable && attribution.rest.is_none())
            && let Some(other) = plan.redraw(work, &|case| !bugs.is_in_reach_of(case))
            && let Some(check) = examine(&other, plan, subject, reference)?.checks.pop()
            && let Some(failure) = check.failure()
        {
            further = bugs.attribute(among, subject, failure, reference)?.rest.map(|rest| (check, rest));
        }
        Ok(FollowUp { version: bugs.version(), attribution, further })
    }
}
