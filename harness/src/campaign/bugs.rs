//! The bugs that a job knows of so far, and the test of whether a failure is one of them.
//!
//! A failure is a known bug's if it goes away once the tail calls that fit the bug's cause are made plain.
//! If it stays, the changed case shows another bug, and that one is no longer hidden.

use super::explain::crash_site;
use super::retry::Failure;
use crate::case::Case;
use crate::case::tail_calls::without_tail_calls;
use crate::cause::Cause;
use crate::engine::EngineError;
use crate::engine::linked::reference::Reference;
use crate::judge::{Divergence, Kind, Subject, Symptom};

/// A campaign lists this many bugs with one symptom that need no tail call. Their causes are only keywords, so more
/// would mostly be the same bugs again, and take the time that tail calls should get.
const MOST_WITHOUT_TAIL_CALL: usize = 3;

#[derive(Clone, Debug)]
pub(super) struct Bug {
    pub cause: Cause,
    /// The ways in which it has been seen to show.
    pub symptoms: Vec<Symptom>,
    /// The reason that the expectation file gives, if it lists the bug.
    pub reason: Option<String>,
}

/// A list that only grows, so a bug goes by its index.
#[derive(Clone, Debug, Default)]
pub(super) struct Bugs(pub Vec<Bug>);

/// Which of the bugs may explain a failure.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Among {
    All,
    /// A script's check is expected by its name only.
    Unexpected,
}

/// What the known bugs make of one failure.
#[derive(Default)]
pub(super) struct Attribution {
    pub hits: Vec<usize>,
    /// The failure that is left with all of them avoided.
    pub rest: Option<Failure>,
}

impl Bugs {
    /// A number that rises whenever something is learnt.
    pub fn version(&self) -> usize {
        self.0.iter().map(|bug| bug.symptoms.len()).sum()
    }

    pub fn iter(&self, among: Among) -> impl Iterator<Item = (usize, &Bug)> {
        self.0.iter().enumerate().filter(move |(_, bug)| among == Among::All || bug.reason.is_none())
    }

    /// Whether the case holds what a bug needs that other cases could do without.
    pub fn is_in_reach_of(&self, case: &Case) -> bool {
        self.0.iter().any(|bug| !bug.cause.is_unavoidable() && bug.cause.applies_to(case))
    }

    /// The bugs that could make this case diverge in this way.
    pub fn suspects<'a>(
        &'a self,
        among: Among,
        case: &'a Case,
        symptom: &'a Symptom,
    ) -> impl Iterator<Item = (usize, &'a Bug)> {
        self.iter(among).filter(move |(_, bug)| bug.symptoms.contains(symptom) && bug.cause.applies_to(case))
    }

    /// Whether enough bugs with this symptom are listed that need no tail call.
    pub fn has_enough_without_tail_call(&self, symptom: &Symptom) -> bool {
        // The words of a refusal say more about its cause than keywords do.
        let enough = if symptom.kind == Kind::RejectsValid { 1 } else { MOST_WITHOUT_TAIL_CALL };
        let is_alike = |(_, bug): &(_, &Bug)| !bug.cause.needs_tail_call() && bug.symptoms[0] == *symptom;
        self.iter(Among::Unexpected).filter(is_alike).count() >= enough
    }

    fn at_crash_site(&self, among: Among, divergence: &Divergence) -> Option<usize> {
        let site = crash_site(divergence)?;
        self.iter(among).find(|(_, bug)| bug.cause.crash_site.as_ref() == Some(&site)).map(|(index, _)| index)
    }

    pub fn attribute(
        &self,
        among: Among,
        subject: &mut Subject,
        mut failure: Failure,
        reference: Reference,
    ) -> Result<Attribution, EngineError> {
        let (mut hits, mut tried) = (Vec::new(), Vec::new());
        loop {
            if let Some(bug) = self.at_crash_site(among, &failure.divergence) {
                hits.push(bug);
                return Ok(Attribution { hits, rest: None });
            }
            let has_site = crash_site(&failure.divergence).is_some();
            let is_open = |(index, bug): &(usize, &Bug)| {
                !(tried.contains(index) || (has_site && bug.cause.crash_site.is_some()))
            };
            let suspect = self.suspects(among, &failure.case, &failure.divergence.symptom).find(is_open);
            let Some(index) = suspect.map(|(index, _)| index) else {
                return Ok(Attribution { hits, rest: Some(failure) });
            };
            tried.push(index);
            let cause = &self.0[index].cause;
            if !cause.needs_tail_call() {
                // Such a bug cannot be avoided, but a failure that needs a tail call is another.
                if stays_without_tail_calls(&failure, subject, reference)? {
                    hits.push(index);
                    return Ok(Attribution { hits, rest: None });
                }
            } else if let Some(avoided) = cause.avoid(&failure.case) {
                let rest = Failure::of(subject, avoided, reference)?;
                if rest.as_ref().is_none_or(|rest| rest.divergence.symptom != failure.divergence.symptom) {
                    hits.push(index);
                }
                let Some(rest) = rest else { return Ok(Attribution { hits, rest: None }) };
                failure = rest;
            }
        }
    }
}

/// Whether the case fails with plain calls too. A long chain does not: it overflows, and is not judged.
pub(super) fn stays_without_tail_calls(
    failure: &Failure,
    subject: &mut Subject,
    reference: Reference,
) -> Result<bool, EngineError> {
    match without_tail_calls(&failure.case) {
        Some(plain) => Ok(Failure::of(subject, plain, reference)?.is_some()),
        None => Ok(true),
    }
}
