//! The one way to run a changed copy of a failing case. It owns the fuel, the budget and the errors.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::failure::Failure;
use crate::case::Case;
use crate::engine::EngineError;
use crate::engine::linked::reference::Reference;
use crate::engine::monitor::EngineUnderTest;
use crate::judge::{self, Answered, Patience, Subject, Symptom, Verdict};

/// A run counts as one more for each this many steps that the reference took, and for each this many bytes of modules.
const STEPS_PER_RUN: u64 = 1 << 19;
const BYTES_PER_RUN: usize = 4 << 10;
/// A run that the engine does not end counts as this many.
const RUNS_PER_TIMEOUT: u64 = 10;

/// What became of a failure in a changed case.
pub(super) enum Variant {
    /// It fails with the same symptom.
    Same(Failure),
    Other(Failure),
    Gone,
    /// It was not judged, or it may show another bug, which says nothing of this one.
    Unknown,
}

impl Variant {
    pub fn same(self) -> Option<Failure> {
        if let Variant::Same(failure) = self { Some(failure) } else { None }
    }

    pub fn failure(self) -> Option<Failure> {
        if let Variant::Same(failure) | Variant::Other(failure) = self { Some(failure) } else { None }
    }
}

/// What is left for one step of the work on a failure.
pub(super) struct Budget<'a> {
    runs: u64,
    spent: Cell<u64>,
    started: Instant,
    deadline: Option<Instant>,
    /// How long the last run took. Another starts only if there is that much time left.
    last_run: Cell<Duration>,
    interrupt: &'a AtomicBool,
}

impl<'a> Budget<'a> {
    pub fn new(runs: u64, deadline: Option<Instant>, interrupt: &'a AtomicBool) -> Budget<'a> {
        let (spent, last_run) = Default::default();
        Budget { runs, spent, started: Instant::now(), deadline, last_run, interrupt }
    }

    pub fn is_spent(&self) -> bool {
        self.spent.get() >= self.runs || self.is_late()
    }

    /// Whether a user's time is up, or the user has ended the job.
    pub fn is_late(&self) -> bool {
        self.interrupt.load(Ordering::Relaxed)
            || self.deadline.is_some_and(|deadline| Instant::now() + self.last_run.get() >= deadline)
    }

    pub fn spend(&self, runs: u64) {
        self.spent.set(self.spent.get().saturating_add(runs));
    }

    /// The fraction that is spent, of the runs or of the time.
    pub fn fraction(&self) -> f64 {
        let by_time = |deadline: Instant| self.started.elapsed().div_duration_f64(deadline - self.started);
        (self.spent.get() as f64 / self.runs as f64).max(self.deadline.map_or(0.0, by_time))
    }
}

/// Runs the variants of one failure. After an error, each is [`Variant::Unknown`].
pub(super) struct Variants<'a> {
    pub subject: &'a mut Subject,
    pub symptom: Symptom,
    /// The limits under which a variant is answered.
    pub reference: Reference,
    pub patience: Patience,
    /// Whether a variant's failure may be another bug's.
    pub is_foreign: &'a dyn Fn(&Failure) -> bool,
    /// How to start the engine, if each variant needs a process that has run nothing.
    pub fresh: Option<&'a EngineUnderTest<'a>>,
    /// What all variants have cost so far, in runs.
    pub spent: u64,
    error: Option<EngineError>,
}

impl<'a> Variants<'a> {
    pub fn new(subject: &'a mut Subject, symptom: Symptom, reference: Reference) -> Variants<'a> {
        let patience = subject.patience;
        Variants {
            subject,
            symptom,
            reference,
            patience,
            is_foreign: &|_| false,
            fresh: None,
            spent: 0,
            error: None,
        }
    }

    /// Answers the case afresh, and judges it.
    pub fn run(&mut self, case: &Case) -> Variant {
        self.run_if(case, |_| true)
    }

    /// The same, but only if the reference's answers are as `wanted`.
    pub fn run_if(&mut self, case: &Case, wanted: impl FnOnce(&Answered) -> bool) -> Variant {
        let answered = judge::answer(case.clone(), self.reference);
        let steps: u64 = answered.observations.iter().map(|(_, facts)| facts.steps).sum();
        let weight = 1 + steps / STEPS_PER_RUN + (case.module_bytes() / BYTES_PER_RUN) as u64;
        let (runs, patience, fresh) = (self.subject.engine.runs(), self.patience, self.fresh);
        let trial = wanted(&answered).then(|| {
            self.attempt(|subject| {
                fresh.iter().try_for_each(|engine| subject.engine.restart(engine))?;
                subject.with_patience(patience, |subject| judge::trial(subject, answered))
            })
        });
        self.spent += weight * (self.subject.engine.runs() - runs).max(1);
        let Some(trial) = trial.flatten() else { return Variant::Unknown };
        // Where the process matters, so do the commands that share no state with the one that fails.
        let failure = Failure::of(&trial).map(|failure| match fresh {
            Some(_) => Failure { case: trial.case.clone(), ..failure },
            None => failure,
        });
        self.spent += if failure.as_ref().is_some_and(Failure::is_timeout) { RUNS_PER_TIMEOUT } else { 0 };
        match failure {
            Some(failure) if (self.is_foreign)(&failure) => Variant::Unknown,
            Some(failure) if *failure.symptom() == self.symptom => Variant::Same(failure),
            Some(failure) => Variant::Other(failure),
            None if trial.verdict == Verdict::Agree => Variant::Gone,
            None => Variant::Unknown,
        }
    }

    /// Does `work`, and charges the budget with what that costs. An error uses the budget up.
    pub fn charging<T>(&mut self, budget: &Budget, work: impl FnOnce(&mut Self) -> T) -> T {
        let (before, started) = (self.spent, Instant::now());
        let result = work(self);
        budget.last_run.set(started.elapsed());
        budget.spend(if self.error.is_some() { u64::MAX } else { self.spent - before });
        result
    }

    /// Does something else with the engine. `None` if that, or anything before it, ends in an error.
    pub fn attempt<T>(&mut self, work: impl FnOnce(&mut Subject) -> Result<T, EngineError>) -> Option<T> {
        if self.error.is_some() {
            return None;
        }
        work(self.subject).map_err(|error| self.error = Some(error)).ok()
    }

    pub fn has_failed(&self) -> bool {
        self.error.is_some()
    }

    /// The error, if there was one.
    pub fn finish(self) -> Result<(), EngineError> {
        self.error.map_or(Ok(()), Err)
    }
}
