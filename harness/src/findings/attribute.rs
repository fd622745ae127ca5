//! The bugs that a job knows of so far, and the experiment that lays a failure at one of them.
//!
//! A failure is a known bug's if it goes away once what that bug needs is taken out of the case. If it stays, the
//! changed case shows another bug, and that one is no longer hidden.

use super::failure::Failure;
use super::identity::{Basis, Fingerprint, Kinship, are_refusals, is_near};

use super::variant::{Variant, Variants};
use crate::case::Case;
use crate::case::tail_calls::without_tail_calls;
use crate::cause::Cause;
use crate::engine::EngineError;
use crate::engine::linked::reference::Reference;
use crate::engine::monitor::Occasion;
use crate::judge::{Kind, Patience, Prompt, Subject, Symptom};

#[derive(Clone, Debug)]
pub(super) struct Bug {
    pub fingerprint: Fingerprint,
    pub standing: Standing,
}

/// Whether a bug fails the job.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Standing {
    New,
    /// The expectation file has an entry for it, at the bug's own index.
    Expected,
    /// The same, and that says that it comes and goes.
    Intermittent,
    /// It needs no tail call, and the job asks only about those.
    Aside,
    InBaseline,
    /// Only the baseline has it.
    Fixed,
}

/// Which of the expectation file's bugs may excuse a failure that the file does not list.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Excuses {
    /// The check had not been run when the file was written.
    Any,
    /// The check had been run, and had passed.
    #[default]
    OnlyIntermittent,
}

/// A list that only grows, so a bug goes by its index.
#[derive(Clone, Debug, Default)]
pub(crate) struct Bugs {
    pub(super) list: Vec<Bug>,
    /// What may excuse a generated case.
    pub(super) for_generated: Excuses,
    /// It rises whenever something is learnt.
    pub(super) version: u64,
}

/// What the known bugs make of one failure.
pub(crate) struct Attribution {
    /// The version of the bugs that it went by.
    pub(super) version: u64,
    /// The first accounts for the failure's symptom, and the others for what came to light behind it.
    pub(super) hits: Vec<usize>,
    /// The failure that is left with all of them avoided.
    pub(crate) rest: Option<Failure>,
}

impl Bugs {
    /// The bugs that may stand for a failure of the engine.
    pub(super) fn among(&self, excuses: Excuses) -> impl Iterator<Item = (usize, &Bug)> {
        self.list.iter().enumerate().filter(move |(_, bug)| match bug.standing {
            Standing::New | Standing::Intermittent | Standing::Aside => true,
            Standing::Expected => excuses == Excuses::Any,
            Standing::InBaseline | Standing::Fixed => false,
        })
    }

    fn causes(&self, excuses: Excuses) -> impl Iterator<Item = (usize, &Fingerprint, &Cause)> {
        self.among(excuses).flat_map(|(index, Bug { fingerprint, .. })| {
            fingerprint.causes().iter().map(move |cause| (index, fingerprint, cause))
        })
    }

    /// Whether the engine is known to give other answers at random. A death needs no check to be known by.
    pub fn has_flaky_answers(&self) -> bool {
        let is_flaky = |bug: &Bug| {
            bug.fingerprint.basis == Basis::Chance
                && bug
                    .fingerprint
                    .symptoms
                    .iter()
                    .any(|symptom| !matches!(symptom.kind, Kind::Crash | Kind::Hang))
        };
        self.list.iter().any(is_flaky)
    }

    /// Whether the cause of any bug is known.
    pub fn has_causes(&self) -> bool {
        self.causes(Excuses::Any).next().is_some()
    }

    /// Whether the case holds what a bug needs that other cases could do without.
    pub fn is_in_reach_of(&self, case: &Case) -> bool {
        self.causes(Excuses::Any).any(|(.., cause)| !cause.is_unavoidable() && cause.applies_to(case))
    }

    /// The closest of the bugs that a finding with this fingerprint is of.
    pub(super) fn find(
        &self,
        excuses: Excuses,
        fingerprint: &Fingerprint,
        for_expected: Kinship,
    ) -> Option<usize> {
        let kin = self.among(excuses).filter_map(|(index, bug)| {
            let loosest = if bug.standing == Standing::New { Kinship::Akin } else { for_expected };
            bug.fingerprint
                .kinship(fingerprint)
                .filter(|kinship| *kinship <= loosest)
                .map(|kinship| (kinship, index))
        });
        kin.min().map(|(_, index)| index)
    }

    /// The causes that could make this case fail in this way, each with its bug.
    pub(super) fn suspects<'a>(
        &'a self,
        excuses: Excuses,
        failure: &Failure,
    ) -> impl Iterator<Item = (usize, &'a Cause)> {
        let fits = |(_, fingerprint, cause): &(_, &Fingerprint, &Cause)| {
            let shows_so = |seen: &Symptom| {
                // The words of a refusal may name what the case happens to hold, and the experiment tells more.
                is_near(seen, failure.symptom())
                    || (are_refusals(seen, failure.symptom()) && cause.can_be_avoided())
            };
            fingerprint.symptoms.iter().any(shows_so) && cause.applies_to(&failure.case)
        };
        self.causes(excuses).filter(fits).map(|(index, _, cause)| (index, cause))
    }

    /// A test of whether a variant of `case` has slipped into a bug that `case` was clear of.
    pub(super) fn foreign_to(&self, excuses: Excuses, case: &Case) -> impl Fn(&Failure) -> bool + use<'_> {
        let in_reach = self.causes(excuses).filter(|(.., cause)| cause.applies_to(case));
        let in_reach: Vec<usize> = in_reach.map(|(index, ..)| index).collect();
        move |variant| self.suspects(excuses, variant).any(|(index, _)| !in_reach.contains(&index))
    }

    /// Lays the failure of a generated case at the bugs that explain it.
    pub fn attribute_generated(
        &self,
        subject: &mut Subject,
        failure: &Failure,
        prompt: Prompt,
        reference: Reference,
    ) -> Result<Attribution, EngineError> {
        self.attribute(self.for_run(prompt), subject, failure, reference)
    }

    /// What may excuse a run of a generated case. The job that was blessed may not have made it.
    pub(super) fn for_run(&self, prompt: Prompt) -> Excuses {
        if prompt == Prompt::Plan { self.for_generated } else { Excuses::Any }
    }

    pub(super) fn attribute(
        &self,
        excuses: Excuses,
        subject: &mut Subject,
        failure: &Failure,
        reference: Reference,
    ) -> Result<Attribution, EngineError> {
        subject.engine.log.begin(Occasion::Match);
        let mut variants = Variants::new(subject, failure.symptom().clone(), reference);
        // Each of the tries on a hang may hang too.
        if failure.is_timeout() {
            variants.patience = Patience::Spent;
        }
        let (mut hits, mut tried, mut rest) = (Vec::new(), Vec::<&Cause>::new(), Some(failure.clone()));
        while let Some(failure) = &rest {
            let place = failure.symptom().place();
            let crashes_there = |(_, fingerprint, _): &(_, &Fingerprint, _)| {
                place.is_some() && fingerprint.symptoms.iter().any(|seen| seen.place() == place)
            };
            if let Some((index, ..)) = self.causes(excuses).find(crashes_there) {
                hits.push(index);
                rest = None;
                break;
            }
            let Some((index, cause)) =
                self.suspects(excuses, failure).find(|(_, cause)| !tried.contains(cause))
            else {
                break;
            };
            tried.push(cause);
            variants.symptom = failure.symptom().clone();
            match without(cause, &failure.case, &mut variants) {
                Some(Variant::Same(left)) => rest = Some(left),
                Some(left) => {
                    hits.extend((!hits.contains(&index)).then_some(index));
                    rest = left.failure();
                }
                None => {}
            }
        }
        variants.finish().map(|()| Attribution { version: self.version, hits, rest })
    }
}

/// What becomes of a case's failure without the bug that has this cause. `None` if that bug plays no part.
fn without(cause: &Cause, case: &Case, variants: &mut Variants) -> Option<Variant> {
    // A failure that needs a tail call is not of a bug that needs none. A long chain overflows with plain calls.
    if !cause.needs_tail_call()
        && let Some(plain) = without_tail_calls(case)
    {
        variants.run(&plain).failure()?;
    }
    match cause.avoid(case) {
        Some(avoided) => Some(variants.run(&avoided)),
        None => (!cause.needs_tail_call()).then_some(Variant::Unknown),
    }
}
