//! Runs variants of a failing case, each for no longer than the case itself gives reason to.

use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use crate::case::{Case, Links, Outcome, Step};
use crate::engine::linked::reference::Reference;
use crate::engine::{EngineError, probe};
use crate::judge::{self, Divergence, Patience, Subject, Verdict};

/// A variant gets this many times what the case took, and at least a second.
const MARGIN: u32 = 8;
const LEAST_TIME: Duration = Duration::from_secs(1);
/// Where the failure is a timeout, each variant that keeps it costs the whole limit, so that is less.
const LEAST_TIME_FOR_HANG: Duration = Duration::from_millis(100);
/// A failure that does not show in this many tries is not worked on.
const TRIES: usize = 3;

/// The part of a case that diverges, with the reference's answers, and how it diverges.
#[derive(Clone, Debug)]
pub(super) struct Failure {
    pub case: Case,
    pub divergence: Divergence,
}

/// What bounds the reduction of a failure, or the experiments on it.
pub(super) struct Bounds<'a> {
    pub reference: Reference,
    pub deadline: Instant,
    pub interrupt: &'a AtomicBool,
    /// Whether a variant's divergence may be another bug's, and so says nothing of this one.
    pub is_foreign: &'a dyn Fn(&Case, &Divergence) -> bool,
}

/// How long the variants of one failure take.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    pub usual: Duration,
    /// A variant that takes longer is taken to hang.
    pub limit: Duration,
}

impl Failure {
    /// Answers a case afresh and runs it. `None` if it does not diverge.
    pub fn of(
        subject: &mut Subject,
        case: Case,
        reference: Reference,
    ) -> Result<Option<Failure>, EngineError> {
        let trial = judge::trial(subject, judge::answer(case, reference))?;
        let Verdict::Diverge(divergence) = trial.verdict else { return Ok(None) };
        let case = judge::reproducer(&trial.case, &Links::of(&trial.case), &divergence);
        Ok(Some(Failure { case, divergence }))
    }

    /// Whether the engine failed by giving no answer.
    pub fn is_timeout(&self) -> bool {
        self.divergence.actual == judge::describe(&Outcome::Hang)
    }

    /// `None` if the failure does not happen again.
    pub fn pace(&self, subject: &mut Subject, reference: Reference) -> Result<Option<Pace>, EngineError> {
        if self.is_timeout() {
            let limit = self.time_without_hang(subject, reference)?.min(subject.profile.timeout);
            return Ok(Some(Pace { usual: limit, limit }));
        }
        for _ in 0..TRIES {
            let started = Instant::now();
            let again = Failure::of(subject, self.case.clone(), reference)?;
            if again.is_some_and(|again| again.divergence.symptom == self.divergence.symptom) {
                let usual = started.elapsed();
                return Ok(Some(Pace { usual, limit: (usual * MARGIN).max(LEAST_TIME) }));
            }
        }
        Ok(None)
    }

    /// Ample time for the engine to set up the case's modules, and to do the reference's work at its own speed.
    fn time_without_hang(
        &self,
        subject: &mut Subject,
        reference: Reference,
    ) -> Result<Duration, EngineError> {
        let seconds_per_step = match subject.seconds_per_step {
            Some(measured) => measured,
            None => *subject.seconds_per_step.insert(probe::seconds_per_step(&mut *subject.engine)?),
        };
        let mut modules = self.case.clone();
        modules.commands.retain(|command| !matches!(command.step, Step::Invoke { .. } | Step::Get { .. }));
        let started = Instant::now();
        if subject.run_within(&modules, LEAST_TIME)?.contains(&Outcome::Hang) {
            return Ok(LEAST_TIME);
        }
        let setting_up = started.elapsed();
        let steps: u64 = reference.observe(&self.case).iter().map(|(_, facts)| facts.steps).sum();
        let running = Duration::from_secs_f64(steps as f64 * seconds_per_step);
        Ok(LEAST_TIME_FOR_HANG + (setting_up + running) * MARGIN / 2)
    }
}

/// Does `work` with this time limit on each of the engine's runs.
pub(super) fn within<T>(subject: &mut Subject, limit: Duration, work: impl FnOnce(&mut Subject) -> T) -> T {
    let usual = std::mem::replace(&mut subject.patience, Patience::Brief(limit));
    let result = work(subject);
    subject.patience = usual;
    result
}
