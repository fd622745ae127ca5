//! Spreads a plan over threads, and counts the results in the plan's order.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::check::Examined;
use super::options::{Observer, Options};
use super::pack::{Packed, Packs};
use super::plan::{JobPlan, Task, Work};
use super::prepare::{JobEngines, Profiles};
use super::tally::tally;
use super::turn::{Situation, Turn};
use crate::case::Case;
use crate::engine::monitor::EngineUnderTest;
use crate::engine::{Engine, cutoff};
use crate::error::Error;
use crate::findings::{Aim, Bugs, FixedCases, Ledger, Sighting, Terms};
use crate::judge::{Patience, Subject};
use crate::report::{JobKind, OutOfTime, Report, Shard};

/// JobEngines that run in this process recurse on these threads.
const STACK_BYTES: usize = 64 << 20;

/// Results that may wait to be counted, for each thread. While a finding is reduced, the threads rest.
const WAITING_PER_THREAD: usize = 8;

/// How often the observer hears of progress when no result comes.
const TICK: Duration = Duration::from_millis(500);

/// In a campaign that only time ends, one case in this many stays as it is though a known bug is in its reach.
/// A cause can fit more cases than its bug does.
const UNSTEERED_PERIOD: u64 = 4;

/// The checks that a PASS needs take at least this many times the runs that probing does.
const RUNS_PER_RUN_OF_PROBES: u64 = 5;

/// What a job leaves.
pub(crate) struct Finished {
    pub report: Report,
    /// The new expectation file, if the job was to write one and has run its course.
    pub blessed: Option<String>,
}

/// Runs a task on an engine. With a baseline, only failures that the baseline does not have are new.
///
/// Once the job has started, an engine that cannot be run any more ends it with the report so far.
pub(crate) fn run(
    task: Task,
    engine: &EngineUnderTest,
    baseline: Option<&EngineUnderTest>,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Finished, Error> {
    let started = Instant::now();
    let engines = JobEngines { engine, baseline, log: &options.log };
    let (subject, probing) = engines
        .probe(&task, options)
        .map_err(|error| cut_off_in_probes(started, options).unwrap_or(error))?;
    if probing.error.is_some()
        && probing.sightings.is_empty()
        && let Some(error) = cut_off_in_probes(started, options)
    {
        return Err(error);
    }
    let starts_slowly = subject.profile.starts_slowly;
    // An optimizer is started for each module, and has no other way in.
    let could_start_less = starts_slowly && !subject.engine.is_optimizer();
    if could_start_less {
        observer.slow_start(subject.engine.least_time());
    }
    let profiles = Profiles::of(&subject);
    let plan = JobPlan::new(task, &subject.profile, options, &|feature| profiles.need(feature, options));
    let mut report = Report {
        shard: options.shard,
        ..Report::new(engine.name.clone(), engines.job(&plan, &subject, options))
    };
    observer.start(&report);

    let Options { policy, expectations, reference, interrupt, .. } = options;
    let (policy, reference, out) = (*policy, *reference, options.out.as_deref());
    let policy = if starts_slowly { policy.for_slow_start() } else { policy };
    let policy = if starts_slowly && plan.command == JobKind::Gate && options.end.is_none() {
        policy.ending_early()
    } else {
        policy
    };
    let (name, hash) = (plan.name_of_cases(), &|| plan.hash_of_cases());
    let cases = name.as_deref().map(|name| FixedCases { name, hash });
    let mut ledger = Ledger::new(
        Terms {
            policy,
            scope: options.scope,
            expectations,
            engine,
            reference,
            out,
            interrupt,
            started,
            cases,
        },
        subject,
    );
    // Only a gate can do without the causes: its cases are those that the file lists.
    if plan.campaign.is_some() && plan.command != JobKind::Gate {
        ledger.recall();
    }
    let queue = Queue {
        plan: &plan,
        options,
        started: Instant::now(),
        next: AtomicU64::new(0),
        packs: (could_start_less && baseline.is_none() && policy.aim == Aim::Judge).then(Packs::default),
        closed: AtomicBool::new(false),
        news: Mutex::new(News { bugs: ledger.bugs(), has_failed: false, has_hung: false }),
    };
    let mut collector = Collector {
        queue: &queue,
        report: &mut report,
        ledger: &mut ledger,
        observer,
        finished: 0,
        last_failure: None,
    };
    collector.take(probing)?;

    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(options.jobs.map_or(0, usize::from))
        .stack_size(STACK_BYTES)
        .build()
        .map_err(|error| Error(format!("cannot start threads: {error}; try fewer --jobs")))?;
    let (sender, results) = sync_channel(pool.current_num_threads() * WAITING_PER_THREAD);
    pool.in_place_scope(|scope| {
        for sender in vec![sender; pool.current_num_threads()] {
            let (queue, engines, profiles) = (&queue, &engines, &profiles);
            scope.spawn(move |_| queue.work(engines, profiles, &sender));
        }
        let collected = collector.collect(results);
        queue.closed.store(true, Ordering::Relaxed);
        collected
    })?;

    let finished = collector.finished;
    report.out_of_time = queue.left_undone(finished, !policy.stops_on_first() && ledger.has_seen_enough());
    plan.inputs().for_each(|input| input.annotate(&mut report));
    report.interrupted = interrupt.load(Ordering::Relaxed);
    let blessed = ledger.close(&mut report, observer)?;
    // The cut-off is our doing, and ends no job that the time or a signal has not ended already.
    report.stopped_by.take_if(|_| cutoff::has_passed());
    report.seconds = started.elapsed().as_secs_f64();
    Ok(Finished { report, blessed })
}

/// The error of a job that was ended before the engine had been probed.
fn cut_off_in_probes(started: Instant, options: &Options) -> Option<Error> {
    cutoff::has_passed().then_some(())?;
    if options.interrupt.load(Ordering::Relaxed) {
        return Some(Error("no verdict: interrupted while the engine was being probed".into()));
    }
    let needed = started.elapsed().as_secs().max(1) * RUNS_PER_RUN_OF_PROBES;
    Some(Error(format!(
        "no verdict: the time was up while the engine was being probed; a PASS takes at least {needed} more seconds"
    )))
}

/// A turn with its number in this shard. What happens to an engine as it starts or ends has none.
type Numbered = (Option<u64>, Turn);

/// Hands out this shard's positions, one turn after another.
struct Queue<'a> {
    plan: &'a JobPlan,
    options: &'a Options<'a>,
    started: Instant,
    next: AtomicU64,
    closed: AtomicBool,
    /// Where cases are run together first.
    packs: Option<Packs>,
    news: Mutex<News>,
}

/// What the turns that are counted have shown.
#[derive(Clone)]
struct News {
    bugs: Arc<Bugs>,
    has_failed: bool,
    /// The engine does hang, so a gate no longer waits long for each case.
    has_hung: bool,
}

impl Queue<'_> {
    fn position(&self, turn: u64) -> u64 {
        let Shard { index, count } = self.options.shard.unwrap_or(Shard { index: 0, count: 1 });
        turn.saturating_mul(count).saturating_add(index)
    }

    /// The fraction of the job that is done when this turn starts, by cases or by time.
    fn done(&self, turn: u64) -> f64 {
        let by_cases = self.plan.len().map_or(0.0, |len| (self.position(turn) as f64 / len as f64).min(1.0));
        let time = self
            .plan
            .campaign
            .as_ref()
            .and_then(|campaign| campaign.time)
            .or(self.options.end.map(|end| end.saturating_duration_since(self.started)));
        by_cases.max(time.map_or(0.0, |time| self.started.elapsed().div_duration_f64(time)))
    }

    /// The time is checked before a turn is taken, so that every turn taken is done and none is missing.
    fn take_turn(&self) -> Option<u64> {
        let stopped = self.closed.load(Ordering::Relaxed)
            || self.options.interrupt.load(Ordering::Relaxed)
            || self.options.end.is_some_and(|end| Instant::now() >= end);
        if stopped || self.done(self.next.load(Ordering::Relaxed)) >= 1.0 {
            return None;
        }
        let turn = self.next.fetch_add(1, Ordering::Relaxed);
        self.plan.len().is_none_or(|len| self.position(turn) < len).then_some(turn)
    }

    /// What a gate has left undone after so many turns, if its time is up or it has `ended_early`.
    fn left_undone(&self, finished: u64, ended_early: bool) -> Option<OutOfTime> {
        (ended_early || self.options.end.is_some_and(|end| Instant::now() >= end)).then_some(())?;
        let turns_below = |length: u64| (0..).take_while(|turn| self.position(*turn) < length).count() as u64;
        let (left, core) = (
            turns_below(self.plan.len()?).checked_sub(finished).filter(|left| *left > 0)?,
            turns_below(self.plan.core_len()),
        );
        let seconds_per_turn = self.started.elapsed().as_secs_f64() / finished.max(1) as f64;
        let seconds_needed = core
            .checked_sub(finished)
            .filter(|turns| *turns > 0)
            .map(|turns| (turns as f64 * seconds_per_turn).ceil() as u64);
        Some(OutOfTime { left, seconds_needed })
    }

    fn news(&self) -> MutexGuard<'_, News> {
        self.news.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// One thread's share of the job. It ends early if nobody counts its results any more.
    fn work(&self, engines: &JobEngines, profiles: &Profiles, results: &SyncSender<Numbered>) {
        let Some(first) = self.take_turn() else { return };
        let mut subject = match engines.start(profiles) {
            Ok(subject) => subject,
            Err(error) => {
                return drop(results.send((Some(first), Turn { error: Some(error), ..Turn::default() })));
            }
        };
        let mut last = first;
        for number in [first].into_iter().chain(std::iter::from_fn(|| self.take_turn())) {
            last = number;
            let turn = self.do_turn(number, engines.engine, &mut subject);
            self.closed.fetch_or(turn.error.is_some(), Ordering::Relaxed);
            if results.send((Some(number), turn)).is_err() {
                return;
            }
        }
        subject.engine.finish();
        let mut exit = Turn { position: self.position(last), ..Turn::default() };
        exit.add_incidents(subject.engine.take_incidents(), "the engine's exit", "incidents");
        let _the_job_has_ended = results.send((None, exit));
    }

    fn do_turn(&self, number: u64, engine: &EngineUnderTest, subject: &mut Subject) -> Turn {
        let (plan, options, position) = (self.plan, self.options, self.position(number));
        let News { bugs, has_failed, has_hung } = self.news().clone();
        subject.patience =
            if has_hung && plan.command == JobKind::Gate { Patience::Spent } else { Patience::Full };
        let situation = Situation { engine, plan, options, bugs: &bugs, position, has_failed };
        let packed = self
            .packs
            .as_ref()
            .map(|packs| packs.outcome(number, |turn| self.position(turn), &situation, subject));
        let failed_together = match packed.transpose() {
            Ok(Some(Packed::Passed(draw))) => return situation.take_turn(&Work::Passed(draw), subject),
            Ok(Some(Packed::Alone(failure))) => failure,
            Ok(None) => None,
            Err(error) => return Turn { position, error: Some(error), ..Turn::default() },
        };
        plan.with_work(position, |work| {
            // With `--cases`, never redraw: every shard must generate the same cases.
            let may_steer =
                plan.len().is_none() && bugs.has_causes() && !number.is_multiple_of(UNSTEERED_PERIOD);
            let redrawn =
                may_steer.then(|| plan.redraw(work, &|case: &Case| !bugs.is_in_reach_of(case))).flatten();
            Turn {
                is_redrawn: redrawn.is_some(),
                failed_together,
                ..situation.take_turn(redrawn.as_ref().unwrap_or(work), subject)
            }
        })
    }
}

/// Takes the turns in order: their checks go to the report, and their failures to the ledger.
struct Collector<'a, 'l> {
    queue: &'a Queue<'a>,
    report: &'a mut Report,
    ledger: &'a mut Ledger<'l>,
    observer: &'a mut dyn Observer,
    /// The turns whose work was done to its end.
    finished: u64,
    /// The position of the last work that did not pass.
    last_failure: Option<u64>,
}

impl Collector<'_, '_> {
    fn collect(&mut self, results: Receiver<Numbered>) -> Result<(), Error> {
        let (mut early, mut exits, mut due) = (BTreeMap::new(), Vec::new(), 0);
        while !self.ledger.has_seen_enough() {
            if let Some(turn) = early.remove(&due) {
                self.take(turn)?;
                due += 1;
                continue;
            }
            self.observer.progress(self.queue.done(due), self.report, self.ledger.findings());
            match results.recv_timeout(TICK) {
                Ok((Some(number), turn)) => drop(early.insert(number, turn)),
                Ok((None, exit)) => exits.push(exit),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return exits.into_iter().try_for_each(|exit| self.take(exit));
                }
            }
        }
        Ok(())
    }

    fn take(&mut self, turn: Turn) -> Result<(), Error> {
        tally(self.report, &turn);
        self.finished += u64::from(turn.examined.is_some());
        if !turn.examined.as_ref().is_some_and(Examined::has_passed) {
            self.last_failure = self.last_failure.max(Some(turn.position));
        }
        let Turn { error, mut sightings, passes, failed_together, position, .. } = turn;
        if let Some(together) = failed_together.filter(|together| self.last_failure < Some(together.first)) {
            sightings.push(Sighting::unplanned(
                together.failure,
                "several cases in one start",
                "packs",
                position,
            ));
        }
        let has_hung =
            sightings.iter().any(|sighting| sighting.id.is_some() && sighting.failure.is_timeout());
        passes.into_iter().for_each(|(check, name)| self.ledger.admit_pass(&check, name));
        error.into_iter().for_each(|error| self.ledger.break_off(error));
        sightings.into_iter().try_for_each(|sighting| self.ledger.admit(sighting, self.observer))?;
        self.queue.closed.fetch_or(self.ledger.is_broken_off(), Ordering::Relaxed);

        let has_failed = self.ledger.findings() > 0 && self.queue.options.policy.aim == Aim::Judge;
        let mut news = self.queue.news();
        *news = News { bugs: self.ledger.bugs(), has_failed, has_hung: news.has_hung || has_hung };
        Ok(())
    }
}
