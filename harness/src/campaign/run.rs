//! Spreads a plan over threads, and hands the results to triage in the plan's order.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use super::error::Error;
use super::examine::{Examined, examine};
use super::options::{EngineUnderTest, Observer, Options};
use super::plan::{JobPlan, Task};
use super::triage::Triage;
use crate::case::Feature;
use crate::engine::EngineError;
use crate::judge::{self, Kind, Need, Oracle, Patience, Profile, Subject};
use crate::report::{Command, Job, Report, Shard};

/// Engines that run in this process recurse on these threads.
const STACK_BYTES: usize = 64 << 20;

/// Results that may wait for triage, for each thread. While a finding is reduced, the threads rest.
const WAITING_PER_THREAD: usize = 8;

/// How often the observer hears of progress when no result comes.
const TICK: Duration = Duration::from_millis(500);

/// A turn's number in this shard, and its results on the engine and on the baseline.
type Turn = Result<(u64, Examined, Option<Examined>), EngineError>;

/// Runs a task on an engine. With a baseline, only failures that the baseline does not have are new.
pub(crate) fn run(
    task: Task,
    engine: &EngineUnderTest,
    baseline: Option<&EngineUnderTest>,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Report, Error> {
    let started = Instant::now();
    let oracle = if let Task::Fuzz(campaign) = &task { campaign.oracle } else { Oracle::Reference };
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
    let plan = JobPlan::new(task, &profile, &needs, &options.expectations);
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
    let mut triage = Triage::new(report, subject, options);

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

    let mut report = triage.report;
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
                let examine =
                    |subject: &mut Subject| examine(work, self.plan, subject, self.options.reference);
                Ok((turn, examine(&mut subject)?, baseline.as_mut().map(examine).transpose()?))
            });
            if results.send(result).is_err() {
                break;
            }
        }
        Ok(())
    }

    fn collect(
        &self,
        results: Receiver<Turn>,
        triage: &mut Triage,
        observer: &mut dyn Observer,
    ) -> Result<(), Error> {
        let (mut early, mut due) = (BTreeMap::new(), 0);
        loop {
            observer.progress(self.done(due), &triage.report);
            match results.recv_timeout(TICK) {
                Ok(result) => {
                    let (turn, examined, baseline) = result?;
                    early.insert(turn, (examined, baseline));
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
            while let Some((examined, baseline)) = early.remove(&due) {
                triage.take(self.position(due), examined, baseline, observer)?;
                due += 1;
                let has_hung = triage.report.findings.iter().any(|finding| finding.kind() == Kind::Hang);
                let may_hurry = self.plan.command == Command::Gate && !self.options.lists_all;
                self.has_hung.store(has_hung && may_hurry, Ordering::Relaxed);
                if self.options.stop_on_first && !triage.report.findings.is_empty() {
                    return Ok(());
                }
            }
        }
    }
}

fn start((under_test, profile): (&EngineUnderTest, &Profile)) -> Result<Subject, EngineError> {
    Ok(Subject::new((under_test.start)()?, profile.clone()))
}
