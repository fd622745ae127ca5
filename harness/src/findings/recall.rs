//! Finds out what the entries of an expectation file stand for today, beyond the checks that they list.
//!
//! An entry's cause holds only while its reproducer fails as it did.

use std::sync::atomic::AtomicBool;

use super::attribute::{Bug, Bugs, Excuses, Standing};
use super::expectations::{Entry, Expectations};
use super::failure::Failure;
use super::identity::{Basis, Fingerprint};
use super::investigate::{Clock, Means};
use super::variant::{Variant, Variants};
use crate::case::Ingredients;
use crate::engine::EngineError;
use crate::engine::linked::reference::Reference;
use crate::engine::monitor::Occasion;
use crate::judge::{Kind, Subject};

/// A reproducer that passes this often in a row has been fixed.
const PASSES: usize = 6;
/// A reproducer in an older file is mostly reduced already, to modules of at most this size.
const REDUCED_BYTES: usize = 512;
const RUNS_TO_REDUCE: u64 = 1500;

/// Such an entry stands for a refusal in its words wherever that comes.
fn refuses_at_random(entry: &Entry) -> bool {
    entry.intermittent && entry.symptom.kind == Kind::RejectsValid
}

/// A bug for each entry. What it stands for beyond the checks that the entry lists is left to [`recall`].
pub(super) fn listed_bugs(expectations: &Expectations) -> Bugs {
    let bug = |entry: &Entry| Bug {
        fingerprint: Fingerprint {
            symptoms: entry.symptoms().cloned().collect(),
            basis: if refuses_at_random(entry) { Basis::Chance } else { Basis::Nothing },
        },
        standing: if entry.intermittent { Standing::Intermittent } else { Standing::Expected },
    };
    Bugs { list: expectations.entries().iter().map(bug).collect(), ..Bugs::default() }
}

/// The bugs of an expectation file, for matching failures outside any job.
pub(crate) fn recall_all(subject: &mut Subject, expectations: &Expectations) -> Result<Bugs, EngineError> {
    let mut bugs = Bugs { for_generated: Excuses::Any, ..listed_bugs(expectations) };
    recall(&mut bugs, subject, expectations, Reference::default(), &AtomicBool::new(false))?;
    Ok(bugs)
}

/// Gives each of the [`listed_bugs`] what else it stands for.
pub(super) fn recall(
    bugs: &mut Bugs,
    subject: &mut Subject,
    expectations: &Expectations,
    reference: Reference,
    interrupt: &AtomicBool,
) -> Result<(), EngineError> {
    for (index, entry) in expectations.entries().iter().enumerate() {
        let failure = run_reproducer(entry, subject, reference)?.failure();
        let failure = failure.filter(|failure| entry.excuses(failure.symptom()));
        let causes: Vec<_> = entry.causes().cloned().collect();
        let basis = match &failure {
            None if !entry.intermittent => continue,
            _ if refuses_at_random(entry) => Basis::Chance,
            _ if !causes.is_empty() => Basis::Causes(causes),
            Some(failure) if entry.checks.is_none() => learn(failure, bugs, subject, reference, interrupt)?,
            Some(failure) if !entry.intermittent => {
                Basis::Ingredients(Ingredients::of(failure.case.modules()))
            }
            _ => Basis::Chance,
        };
        // The engine's words, and the lines of its source, are those of today.
        let symptoms = Vec::from_iter(failure.map(|failure| failure.divergence.symptom));
        let fingerprint = &mut bugs.list[index].fingerprint;
        fingerprint.absorb(&Fingerprint { symptoms, basis: Basis::Nothing });
        fingerprint.basis = basis;
    }
    bugs.version += 1;
    Ok(())
}

/// What an entry's reproducer does today. It is [`Variant::Gone`] only if it passes each time.
pub(super) fn run_reproducer(
    entry: &Entry,
    subject: &mut Subject,
    reference: Reference,
) -> Result<Variant, EngineError> {
    let Some(case) = &entry.case else { return Ok(Variant::Unknown) };
    subject.engine.log.begin_check(&entry.check, Occasion::Replay);
    let mut variants = Variants::new(subject, entry.symptom.clone(), reference);
    let outcome = (0..PASSES).map(|_| variants.run(case)).find(|outcome| !matches!(outcome, Variant::Gone));
    variants.finish().map(|()| outcome.unwrap_or(Variant::Gone))
}

/// An entry from an older file has no cause, so it is learnt from the reproducer.
fn learn(
    failure: &Failure,
    bugs: &Bugs,
    subject: &mut Subject,
    reference: Reference,
    interrupt: &AtomicBool,
) -> Result<Basis, EngineError> {
    // Reduction could slip into another bug, so a reproducer that is small enough stays as it is.
    let runs_to_reduce = if failure.case.module_bytes() <= REDUCED_BYTES { 0 } else { RUNS_TO_REDUCE };
    let is_foreign = bugs.foreign_to(Excuses::Any, &failure.case);
    let mut variants = Variants::new(subject, failure.symptom().clone(), reference);
    variants.is_foreign = &is_foreign;
    let means =
        Means { runs_to_reduce, clock: Clock::None, interrupt, answers_at_random: false, engine: None };
    let cause = means.investigate(&mut variants, failure.clone(), Vec::new(), &mut |_, _| {}).cause;
    variants.finish()?;
    Ok(cause.map_or_else(
        || Basis::Ingredients(Ingredients::of(failure.case.modules())),
        |cause| Basis::Causes(vec![cause]),
    ))
}
