//! Spreads a plan over threads, and hands the results to triage in the plan's order.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::bugs::{Among, Bugs};
use super::draw::Campaign;
use super::error::Error;
use super::examine::{CheckSource, examine};
use super::filing::{Filing, may_draw_further};
use super::follow_up::FollowUp;
use super::options::{EngineUnderTest, Observer, Options};
use super::plan::{JobPlan, Task, Work};
use super::triage::{Done, Triage};
use crate::case::{Case, Feature};
use crate::engine::EngineError;
use crate::judge::{self, Kind, Need, Oracle, Patience, Profile, Subject};
use crate::report::{Command, Job, Report, Shard};

/// Engines that run in this process recurse on these threads.
const STACK_BYTES: usize = 64 << 20;

/// Results that may wait for triage, for each thread. While a finding is reduced, the threads rest.
const WAITING_PER_THREAD: usize = 8;

/// How often the observer hears of progress when no result comes.
const TICK: Duration = Duration::from_millis(500);

/// In a campaign that only time ends, one case in this many stays as it is though a known bug is in its reach.
/// A cause can fit more cases than its bug does.
const UNSTEERED_PERIOD: u64 = 4;

/// A turn's number in this shard, and its results.
type Turn = Result<(u64, Done), EngineError>;

/// Runs a task on an engine. With a baseline, only failures that the baseline does not have are new.
pub(crate) fn run(
    task: Task,
    engine: &EngineUnderTest,
    baseline: Option<&EngineUnderTest>,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Report, Error> {
    let started = Instant::now();
    let oracle = match &task {
        Task::Fuzz(Campaign { oracle, .. }) | Task::Triage(_, oracle) => *oracle,
        _ => Oracle::Reference,
    };
    let probe = |under_test: &EngineUnderTest| {
        let mut subject = Subject::probe((under_test.start)()?, options.timeout)?;
        subject.profile.oracle = oracle;
        let makes_cases = matches!(task, Task::Gate(_) | Task::Fuzz(_) | Task::Depth);
        if makes_cases && subject.profile.features.has(Feature::TailCall) {
            subject.measure()?;
        }
        Ok::<_, EngineError>(subject)
    };
    let subject = probe(engine)?;
    let profile = subject.profile.clone();
    if matches!(task, Task::Fuzz(_) | Task::Depth) && !profile.features.has(Feature::TailCall) {
        let name = &engine.name;
        let refusal =
            profile.support.refusal(Feature::TailCall).map(|refusal| judge::describe(&refusal.outcome));
        return Err(Error(format!(
            "{name} has no tail calls to check ({}); switch them on, or try lowered:{name}",
            refusal.unwrap_or_default()
        )));
    }
    let baseline_profile = baseline.map(probe).transpose()?.map(|subject| subject.profile);
    let needs = |feature| match &baseline_profile {
        _ if options.required.has(feature) => Some(Need::Required),
        Some(baseline) if baseline.features.has(feature) && !feature.is_host_module() => Some(Need::Baseline),
        _ => None,
    };
    let mut plan = JobPlan::new(task, &profile, &needs, &options.expectations);
    plan.has_baseline = baseline.is_some();
    let job = Job {
        command: plan.command,
        tailcheck_version: env!("CARGO_PKG_VERSION").into(),
        engine_version: profile.version.clone(),
        engine_features: profile.features.iter().collect(),
        not_tested: profile.not_tested(),
        baseline: baseline.map(|baseline| baseline.name.clone()),
        seed: plan.campaign.as_ref().map(|campaign| campaign.seed),
        plan: plan.fingerprint(&options.expectations, options.reduce_for.is_some()),
    };
    let report = Report { shard: options.shard, ..Report::new(engine.name.clone(), job) };
    observer.start(&report);
    let mut triage = Triage::new(Filing::new(report, subject, &plan, options, started)?, options);

    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(options.jobs.map_or(0, usize::from))
        .stack_size(STACK_BYTES)
        .build()
        .map_err(|error| Error(format!("cannot start threads: {error}; try fewer --jobs")))?;
    let queue = Queue {
        plan: &plan,
        options,
        started: Instant::now(),
        next: AtomicU64::new(0),
        closed: AtomicBool::new(false),
        has_hung: AtomicBool::new(false),
        bugs: Mutex::new(Arc::clone(&triage.filing.bugs)),
    };
    let (sender, results) = sync_channel(pool.current_num_threads() * WAITING_PER_THREAD);
    pool.in_place_scope(|scope| {
        for sender in vec![sender; pool.current_num_threads()] {
            let (queue, engine, baseline) =
                (&queue, (engine, &profile), baseline.zip(baseline_profile.as_ref()));
            scope.spawn(move |_| {
                if let Err(error) = queue.work(engine, baseline, &sender) {
                    let _triage_has_ended = sender.send(Err(error));
                }
            });
        }
        let collected = queue.collect(results, &mut triage, observer);
        queue.closed.store(true, Ordering::Relaxed);
        collected
    })?;

    let mut report = triage.filing.report;
    plan.inputs().for_each(|input| input.annotate(&mut report));
    report.unexpected_passes.sort();
    report.interrupted = options.interrupt.load(Ordering::Relaxed);
    report.seconds = started.elapsed().as_secs_f64();
    Ok(report)
}

/// Hands out this shard's positions, one turn after another.
struct Queue<'a> {
    plan: &'a JobPlan,
    options: &'a Options<'a>,
    started: Instant,
    next: AtomicU64,
    closed: AtomicBool,
    /// The gate has failed on a hang, so it no longer waits long for others.
    has_hung: AtomicBool,
    /// The bugs that triage knew of when it last took a result.
    bugs: Mutex<Arc<Bugs>>,
}

impl Queue<'_> {
    fn position(&self, turn: u64) -> u64 {
        let Shard { index, count } = self.options.shard.unwrap_or(Shard { index: 0, count: 1 });
        turn.saturating_mul(count).saturating_add(index)
    }

    /// The fraction of the job that is done when this turn starts, by cases or by time.
    fn done(&self, turn: u64) -> f64 {
        let by_cases = self.plan.len().map_or(0.0, |len| (self.position(turn) as f64 / len as f64).min(1.0));
        let time = self.plan.campaign.as_ref().and_then(|campaign| campaign.time);
        by_cases.max(time.map_or(0.0, |time| self.started.elapsed().div_duration_f64(time)))
    }

    /// The time is checked before a turn is taken, so that every turn taken is done and none is missing.
    fn take_turn(&self) -> Option<u64> {
        let stopped = self.closed.load(Ordering::Relaxed) || self.options.interrupt.load(Ordering::Relaxed);
        if stopped || self.done(self.next.load(Ordering::Relaxed)) >= 1.0 {
            return None;
        }
        let turn = self.next.fetch_add(1, Ordering::Relaxed);
        self.plan.len().is_none_or(|len| self.position(turn) < len).then_some(turn)
    }

    fn work(
        &self,
        engine: (&EngineUnderTest, &Profile),
        baseline: Option<(&EngineUnderTest, &Profile)>,
        results: &SyncSender<Turn>,
    ) -> Result<(), EngineError> {
        let mut turns = std::iter::from_fn(|| self.take_turn()).peekable();
        if turns.peek().is_none() {
            return Ok(());
        }
        let mut subject = start(engine)?;
        let mut baseline = baseline.map(start).transpose()?;
        for turn in turns {
            if self.has_hung.load(Ordering::Relaxed) {
                subject.patience = Patience::Spent;
            }
            let result = self.plan.with_work(self.position(turn), |work| {
                Ok((turn, self.do_work(turn, work, &mut subject, baseline.as_mut())?))
            });
            if results.send(result).is_err() {
                break;
            }
        }
        Ok(())
    }

    fn known_bugs(&self) -> MutexGuard<'_, Arc<Bugs>> {
        self.bugs.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn do_work(
        &self,
        turn: u64,
        work: &Work,
        subject: &mut Subject,
        baseline: Option<&mut Subject>,
    ) -> Result<Done, EngineError> {
        let (plan, reference, bugs) = (self.plan, self.options.reference, Arc::clone(&self.known_bugs()));
        // A number of cases stands for the same cases whatever is found, so that shards add up.
        let may_steer = plan.len().is_none() && !bugs.0.is_empty() && !turn.is_multiple_of(UNSTEERED_PERIOD);
        let is_clear = |case: &Case| !bugs.is_in_reach_of(case);
        let redrawn = may_steer.then(|| plan.redraw(work, &is_clear)).flatten();
        let work = redrawn.as_ref().unwrap_or(work);
        let examined = examine(work, plan, subject, reference)?;
        let baseline = baseline.map(|baseline| examine(work, plan, baseline, reference)).transpose()?;
        let follow_up = match (&examined.checks[..], examined.source) {
            ([check], CheckSource::Generated | CheckSource::DrawnShape | CheckSource::Shape)
                if let Some(failure) =
                    check.failure().filter(|_| !bugs.0.is_empty() && baseline.is_none()) =>
            {
                let work = may_draw_further(plan, self.options, &bugs).then_some((work, plan));
                Some(FollowUp::of(failure, work, (&bugs, Among::All), subject, reference)?)
            }
            _ => None,
        };
        Ok(Done { examined, baseline, follow_up, is_redrawn: redrawn.is_some() })
    }

    fn collect(
        &self,
        results: Receiver<Turn>,
        triage: &mut Triage,
        observer: &mut dyn Observer,
    ) -> Result<(), Error> {
        let (mut early, mut due) = (BTreeMap::new(), 0);
        loop {
            observer.progress(self.done(due), &triage.filing.report);
            match results.recv_timeout(TICK) {
                Ok(result) => {
                    let (turn, done) = result?;
                    early.insert(turn, done);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
            while let Some(done) = early.remove(&due) {
                triage.take(self.position(due), done, observer)?;
                *self.known_bugs() = Arc::clone(&triage.filing.bugs);
                due += 1;
                let has_hung =
                    triage.filing.report.findings.iter().any(|finding| finding.kind() == Kind::Hang);
                let may_hurry = self.plan.command == Command::Gate && !self.options.lists_all;
                self.has_hung.store(has_hung && may_hurry, Ordering::Relaxed);
                if self.options.stop_on_first && !triage.filing.report.findings.is_empty() {
                    return Ok(());
                }
            }
        }
    }
}

fn start((under_test, profile): (&EngineUnderTest, &Profile)) -> Result<Subject, EngineError> {
    Ok(Subject::new((under_test.start)()?, profile.clone()))
}
