//! Takes a failure that no known bug explains, reduces it, and learns its cause.

use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::bugs::{Among, Bug, Bugs};
use super::cut_down::cut_down;
use super::expectations::Expectations;
use super::minimize::Minimized;
use super::retry::{Bounds, Failure};
use crate::case::Case;
use crate::cause::Cause;
use crate::engine::EngineError;
use crate::engine::linked::reference::Reference;
use crate::judge::{Divergence, Subject};
use crate::reduce::Ending;

/// The experiments are few, and a cause that is cut short is none, so they get at least this time.
const LEAST_TIME_TO_EXPLAIN: Duration = Duration::from_secs(30);
/// A reproducer in an expectation file is mostly reduced already, to modules of at most this size.
const REDUCED_BYTES: usize = 512;
const TIME_TO_REDUCE_EXPECTED: Duration = Duration::from_secs(10);

const NOT_REPEATED: &str = "it did not happen again: the engine's timing, or earlier cases, may play a part";

/// The time for one failure.
#[derive(Clone, Copy)]
pub(super) enum Time {
    /// To reduce it. Explaining it comes on top.
    ToReduce(Duration),
    /// For everything.
    Until(Instant),
}

pub(super) struct Investigator<'a> {
    pub bugs: &'a Bugs,
    pub among: Among,
    pub reference: Reference,
    pub interrupt: &'a AtomicBool,
}

/// A failure, as small as it became.
pub(super) struct Investigation {
    pub failure: Failure,
    /// Absent, like the cause, if the failure did not happen again.
    pub ending: Option<Ending>,
    pub cause: Option<Cause>,
}

impl Investigator<'_> {
    /// `progress` hears the fraction of the time that is spent, and the smallest case so far.
    pub fn investigate(
        &self,
        subject: &mut Subject,
        mut failure: Failure,
        time: Time,
        progress: &mut dyn FnMut(f64, &Case),
    ) -> Result<Investigation, EngineError> {
        let Investigator { bugs, among, reference, interrupt } = *self;
        let started = Instant::now();
        if let Time::Until(end) = time {
            failure = cut_down(subject, failure, reference, end, interrupt, progress)?;
        }
        let Some(pace) = failure.pace(subject, reference)? else {
            failure.divergence.note = Some(NOT_REPEATED.into());
            return Ok(Investigation { failure, ending: None, cause: None });
        };
        let deadline = match time {
            Time::ToReduce(time) => Instant::now() + time,
            Time::Until(end) => started + end.saturating_duration_since(started).mul_f64(0.85),
        };
        // Neither reduction nor an experiment may slip into a known bug that the case was clear of.
        let near: Vec<usize> = bugs
            .iter(among)
            .filter(|(_, bug)| bug.cause.applies_to(&failure.case))
            .map(|(index, _)| index)
            .collect();
        let is_foreign = |case: &Case, divergence: &Divergence| {
            bugs.suspects(among, case, &divergence.symptom).any(|(index, _)| !near.contains(&index))
        };
        let bounds = Bounds { reference, deadline, interrupt, is_foreign: &is_foreign };
        let Minimized { failure, ending } = bounds.minimize(subject, failure, pace, progress)?;
        let deadline = match time {
            Time::ToReduce(time) => Instant::now() + time.max(LEAST_TIME_TO_EXPLAIN),
            Time::Until(end) => end.checked_sub(pace.usual).unwrap_or(end),
        };
        let cause = Bounds { deadline, ..bounds }.explain(subject, &failure, pace)?;
        Ok(Investigation { failure, ending: Some(ending), cause })
    }
}

/// What an expectation file's reproducers stand for on one engine.
#[derive(Default)]
pub(super) struct Expected {
    pub bugs: Bugs,
    /// For each entry whose reproducer still fails as it is listed, its index, and its bug if it has a cause.
    pub entries: Vec<(usize, Option<usize>)>,
}

impl Expected {
    pub fn on(
        subject: &mut Subject,
        expectations: &Expectations,
        reference: Reference,
        interrupt: &AtomicBool,
    ) -> Result<Expected, EngineError> {
        let mut expected = Expected::default();
        for (entry, case) in expectations.reproducers() {
            let failure = Failure::of(subject, case.clone(), reference)?;
            let Some(failure) =
                failure.filter(|failure| expectations.is_as_listed(entry, &failure.divergence.symptom))
            else {
                continue;
            };
            let symptoms = vec![failure.divergence.symptom.clone()];
            let cause = match expectations.cause(entry) {
                Some(cause) => Some(cause.clone()),
                None => {
                    let investigator =
                        Investigator { bugs: &expected.bugs, among: Among::All, reference, interrupt };
                    // Reduction could slip into another bug, so a reproducer that is small enough stays as it is.
                    let is_small = failure.case.modules().map(<[u8]>::len).sum::<usize>() <= REDUCED_BYTES;
                    let time =
                        Time::ToReduce(if is_small { Duration::ZERO } else { TIME_TO_REDUCE_EXPECTED });
                    let learnt = investigator.investigate(subject, failure, time, &mut |_, _| {})?.cause;
                    learnt.inspect(|cause| expectations.learn(entry, cause))
                }
            };
            let Bugs(bugs) = &mut expected.bugs;
            expected.entries.push((entry, cause.is_some().then_some(bugs.len())));
            let reason = Some(expectations.reason(entry).into());
            bugs.extend(cause.map(|cause| Bug { cause, symptoms, reason }));
        }
        Ok(expected)
    }
}
