//! The work on one failure that no known bug explains: replay it, reduce it, and learn its cause.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::explain::explain;
use super::failure::Failure;
use super::minimize::{OnProgress, cut_down, minimize};
use super::sequence;
use super::variant::{Budget, Variant, Variants};
use crate::case::{Case, Outcome};
use crate::cause::Cause;
use crate::engine::monitor::{EngineUnderTest, Occasion};
use crate::judge::Patience;
use crate::reduce::ReductionEnd;
use crate::report::Repetition;

/// A failure that does not show in this many tries does not repeat.
const TRIES: usize = 3;

/// A refusal has a cause only if it shows this often in a row. Any change to a case would seem to cure one that comes and goes.
const REFUSALS: usize = 8;

/// The same for any answer of an engine that is known to answer at random. Some of its cases fail nine times out of ten.
const FAILURES_WHERE_FLAKY: usize = 100;
/// After the experiments, the unchanged case must still fail this often.
const CONTROLS: usize = 2;
/// The experiments are few, and a cause that is cut short is none, so they have a budget of their own.
const RUNS_TO_EXPLAIN: u64 = 4000;
/// A sequence of more cases than this is too long for a finding's script.
const MOST_JOINED_CASES: usize = 16;

/// A variant hangs if it takes this many times what the case took, and at least a second.
const MARGIN: u32 = 8;
const LEAST_TIME: Duration = Duration::from_secs(1);
/// Where the failure is a timeout, each variant that keeps it costs the whole limit, so that is less.
const LEAST_TIME_FOR_HANG: Duration = Duration::from_millis(100);

/// What an investigation may spend.
pub(super) struct Means<'a> {
    pub runs_to_reduce: u64,
    pub clock: Clock,
    pub interrupt: &'a AtomicBool,
    /// Whether a wrong answer that comes and goes is among the known bugs.
    pub answers_at_random: bool,
    /// How to start a process that has run nothing, if that can be done.
    pub engine: Option<&'a EngineUnderTest<'a>>,
}

/// The time that a user has given.
#[derive(Clone, Copy)]
pub(super) enum Clock {
    None,
    ToReduce(Duration),
    /// For everything.
    Until(Instant),
}

/// A failure, as small as it became.
pub(super) struct Investigation {
    pub failure: Failure,
    pub repetition: Repetition,
    /// The cases that end in the failure's, where its script cannot hold them.
    pub history: Vec<Arc<Case>>,
    pub reduction: Option<ReductionEnd>,
    pub cause: Option<Cause>,
}

impl Investigation {
    /// A failure that is known not to repeat.
    pub fn of_chance(failure: Failure) -> Investigation {
        Investigation { repetition: Repetition::Never, ..Investigation::none(failure) }
    }

    /// The failure as it came.
    pub fn none(failure: Failure) -> Investigation {
        Investigation {
            failure,
            repetition: Repetition::Alone,
            history: Vec::new(),
            reduction: None,
            cause: None,
        }
    }
}

impl<'a> Means<'a> {
    /// `history` is all that the process had run, if the failure was an incident.
    pub fn investigate(
        &self,
        variants: &mut Variants<'a>,
        mut failure: Failure,
        history: Vec<Arc<Case>>,
        progress: OnProgress,
    ) -> Investigation {
        let started = Instant::now();
        let may_need_history = failure.may_need_history();
        variants.subject.engine.log.begin(Occasion::Replay);
        if let Clock::Until(end) = self.clock {
            failure = cut_down(variants, failure, &self.budget(u64::MAX, Some(end)), end, progress);
            variants.symptom = failure.symptom().clone();
        }
        // What a process has run includes earlier tries.
        variants.fresh = self.engine.filter(|_| may_need_history);
        let in_a_row = match self.answers_at_random && !failure.is_incident() {
            true => Some(FAILURES_WHERE_FLAKY),
            false => failure.is_refusal().then_some(REFUSALS),
        };
        let replayed = replay(variants, &failure, in_a_row);
        variants.fresh = None;
        let Some(mut limit) = replayed else {
            return match variants.has_failed() {
                true => Investigation::none(failure),
                false => self.look_back(variants, failure, history, progress),
            };
        };
        let deadline = match self.clock {
            Clock::None => None,
            Clock::ToReduce(time) => Some(Instant::now() + time),
            Clock::Until(end) => Some(started + end.saturating_duration_since(started).mul_f64(0.85)),
        };
        variants.subject.engine.log.begin(Occasion::Reduce);
        let budget = self.budget(self.runs_to_reduce, deadline);
        let (failure, end) = minimize(variants, failure, &budget, &mut limit, progress);
        let was_hurried = end == ReductionEnd::StoppedEarly && budget.is_late();

        variants.subject.engine.log.begin(Occasion::Explain);
        variants.patience = Patience::Brief(limit);
        let deadline = if let Clock::Until(end) = self.clock { Some(end) } else { None };
        let cause = explain(variants, &failure, &self.budget(RUNS_TO_EXPLAIN, deadline));
        // The control: a failure that has stopped by itself seemed to go away with each experiment.
        if !failure.is_timeout()
            && (0..CONTROLS).any(|_| matches!(variants.run(&failure.case), Variant::Gone))
        {
            return Investigation { reduction: Some(end), ..Investigation::of_chance(failure) };
        }
        // Without a tail call, a cause is what reduction has left of the case.
        let cause = cause.filter(|cause| cause.needs_tail_call() || !was_hurried);
        Investigation { reduction: Some(end), cause, ..Investigation::none(failure) }
    }

    /// Seeks the reason for a failure that does not repeat alone in the cases before it.
    fn look_back(
        &self,
        variants: &mut Variants<'a>,
        failure: Failure,
        history: Vec<Arc<Case>>,
        progress: OnProgress,
    ) -> Investigation {
        let deadline = || match self.clock {
            Clock::None => None,
            Clock::ToReduce(time) => Some(Instant::now() + time),
            Clock::Until(end) => Some(end),
        };
        let budget = self.budget(sequence::runs_for(history.len()), deadline());
        let engine = self.engine.filter(|_| !history.is_empty());
        let Some(needed) = engine.and_then(|engine| sequence::shortest(variants, engine, &history, &budget))
        else {
            let history = if history.len() > 1 { history } else { Vec::new() };
            return Investigation { history, ..Investigation::of_chance(failure) };
        };
        let repetition = Repetition::InSequence(needed.len());
        if needed.len() > MOST_JOINED_CASES {
            let case = needed.last().map_or(failure.case, |last| Case::clone(last));
            return Investigation {
                repetition,
                history: needed,
                ..Investigation::none(Failure { case, ..failure })
            };
        }
        let joined = Failure { case: Case::joined(&needed), ..failure };
        variants.fresh = engine;
        let Some(mut limit) = replay(variants, &joined, None) else {
            return Investigation { repetition, ..Investigation::none(joined) };
        };
        variants.subject.engine.log.begin(Occasion::Reduce);
        let budget = self.budget(self.runs_to_reduce.min(sequence::RUNS_TO_REDUCE), deadline());
        let (failure, end) = minimize(variants, joined, &budget, &mut limit, progress);
        Investigation { repetition, reduction: Some(end), ..Investigation::none(failure) }
    }

    fn budget(&self, runs: u64, deadline: Option<Instant>) -> Budget<'a> {
        Budget::new(runs, deadline, self.interrupt)
    }
}

/// Runs the failure's case again. If it fails again, or so many times `in_a_row`, gives the time after which one of its variants is taken to hang.
fn replay(variants: &mut Variants, failure: &Failure, in_a_row: Option<usize>) -> Option<Duration> {
    if failure.is_timeout() {
        let limit = time_without_hang(variants, &failure.case)?.min(variants.subject.profile.timeout);
        let usual = std::mem::replace(&mut variants.patience, Patience::Brief(limit));
        let again = variants.run(&failure.case).same();
        variants.patience = usual;
        return again.map(|_| limit);
    }
    let mut once = |_| {
        let started = Instant::now();
        variants.run(&failure.case).same().map(|_| (started.elapsed() * MARGIN).max(LEAST_TIME))
    };
    match in_a_row {
        Some(times) => (0..times).map(once).collect::<Option<Vec<_>>>()?.pop(),
        None => (0..TRIES).find_map(&mut once),
    }
}

/// Ample time for the engine to set up the case's modules, and to do the reference's work at its own speed.
fn time_without_hang(variants: &mut Variants, case: &Case) -> Option<Duration> {
    let steps: u64 = variants.reference.observe(case).iter().map(|(_, facts)| facts.steps).sum();
    let mut modules = case.clone();
    modules.commands.retain(|command| !command.step.is_action());
    variants.attempt(|subject| {
        let running = Duration::from_secs_f64(steps as f64 * subject.measure_speed()?.seconds_per_step);
        let started = Instant::now();
        Ok(match subject.run_within(&modules, LEAST_TIME)?.contains(&Outcome::Hang) {
            true => LEAST_TIME,
            false => LEAST_TIME_FOR_HANG + (started.elapsed() + running) * MARGIN / 2,
        })
    })
}

#[cfg(test)]
mod tests {
    use crate::judge::Kind;
    use std::sync::atomic::Ordering;

    use super::*;
    use crate::case::Value;
    use crate::engine::linked::reference::{Nondeterminism, Reference};
    use crate::engine::monitor::Monitor;
    use crate::engine::{Engine, EngineError};
    use crate::formats::read::test_case;
    use crate::judge::{GRANTED_MEMORY, Subject};

    /// Investigates what the case shows on an engine that is otherwise like the reference, and counts the runs.
    fn investigated(engine: impl Engine + 'static, case: &Case, runs_to_reduce: u64) -> (Investigation, u64) {
        let reference = Reference::default();
        let mut subject = Subject::probe(Monitor::new(Box::new(reference)), Duration::from_secs(60)).unwrap();
        subject.engine = Monitor::new(Box::new(engine));
        let mut variants = Variants::new(&mut subject, Kind::Crash.into(), reference);
        let failure = variants.run(case).failure().unwrap();
        variants.symptom = failure.symptom().clone();
        let means = Means {
            answers_at_random: false,
            runs_to_reduce,
            clock: Clock::None,
            interrupt: &AtomicBool::new(false),
            engine: None,
        };
        (
            means.investigate(&mut variants, failure, Vec::new(), &mut |_, _| {}),
            variants.subject.engine.runs(),
        )
    }

    /// The reference, but its runs with these numbers crash.
    struct Flaky(u32, fn(u32) -> bool);

    impl Engine for Flaky {
        fn version(&self) -> String {
            "flaky".into()
        }

        fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
            self.0 += 1;
            if self.1(self.0) {
                report(Outcome::Crash("SIGSEGV".into()));
                return Ok(());
            }
            Reference::default().run(case, report)
        }
    }

    /// Crashes on a long call that returns a grown memory's size, and notes whether it was ever asked for too much.
    struct Grower(Arc<AtomicBool>);

    impl Engine for Grower {
        fn version(&self) -> String {
            "grower".into()
        }

        fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
            for (outcome, facts) in
                (Reference { memory: GRANTED_MEMORY, ..Reference::default() }).observe(case)
            {
                self.0.fetch_or(facts.nondeterminism == Some(Nondeterminism::FailedGrow), Ordering::Relaxed);
                let grown =
                    matches!(&outcome, Outcome::Return(values) if matches!(values[..], [Value::I32(3..)]));
                report(if grown && facts.steps > 1000 { Outcome::Crash("SIGSEGV".into()) } else { outcome });
            }
            Ok(())
        }
    }

    #[test]
    fn no_engine_is_given_a_candidate_whose_grow_has_lost_its_bound() {
        let case = test_case(
            r#"(module (memory 1 2048) (func (export "f") (param i32) (result i32)
                 (loop (drop (memory.grow (i32.lt_u (memory.size) (i32.const 3))))
                       (br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 1)))))
                 (memory.size)))
               (invoke "f" (i32.const 2000))"#,
        );
        let overasked = Arc::new(AtomicBool::new(false));
        let reduced = investigated(Grower(Arc::clone(&overasked)), &case, u64::MAX).0.failure.case;
        assert!(reduced.modules().ne(case.modules()));
        assert!(!overasked.load(Ordering::Relaxed));
    }

    #[test]
    fn a_failure_that_does_not_repeat_says_so() {
        let repetition = |crashes| investigated(Flaky(0, crashes), &test_case("(module)"), 100).0.repetition;
        assert_eq!(
            [repetition(|run| run == 1), repetition(|_| true)],
            [Repetition::Never, Repetition::Alone]
        );
    }

    #[test]
    fn a_reduction_ends_with_its_runs_and_says_so() {
        let case = test_case("(module (func) (func))");
        let [(none, few_runs), (ample, more_runs)] =
            [0, 1000].map(|runs| investigated(Flaky(0, |_| true), &case, runs));
        assert_eq!(
            [none.reduction, ample.reduction],
            [Some(ReductionEnd::StoppedEarly), Some(ReductionEnd::Finished)]
        );
        assert!(few_runs < more_runs && none.failure.case.modules().eq(case.modules()));
    }

    #[test]
    fn a_failure_that_stops_during_the_experiments_gets_no_cause() {
        let case = test_case("(module (func) (func))");
        let runs = investigated(Flaky(0, |_| true), &case, 0).1;
        let (stopped, _) = investigated(Flaky(0, |run| run <= 4), &case, 1000);
        assert!(runs >= 4 && stopped.cause.is_none() && stopped.repetition == Repetition::Never);
    }
}
