//! Decides about a long chain on which the engine was killed, met a limit or ran out of time.
//!
//! The same chain is run at growing lengths. A slow engine takes time in proportion to the length, and gets
//! through the whole chain if it is given that time. An engine that leaks or hangs gets through short chains only.

use std::time::{Duration, Instant};

use super::answer::answer;
use super::compare::describe_expectation;
use super::cost::{MOST_TIMEOUTS, is_shallow};
use super::subject::Subject;
use super::symptom::Kind;
use super::verdict::{Actual, Divergence, Verdict};
use crate::case::{Case, Outcome};
use crate::engine::linked::reference::{Facts, Reference};
use crate::engine::{EngineError, probe};

/// A chain is long from this many hops on. Its shortest twin has at least `SHORT` hops.
const LONG: u64 = 1 << 12;
const SHORT: u64 = 1 << 4;
/// Each twin is four times as long as the one before, and may take twelve times as long.
const LONGER_BITS: usize = 2;
const SLOWER: u32 = 12;

/// Whether the command is a long chain that gives no engine cause to take more memory.
pub(super) fn is_long_chain(facts: &Facts) -> bool {
    is_shallow(facts) && !facts.allocates && facts.host_tail_calls <= 1 && facts.tail_calls >= LONG
}

/// The chain at one length.
struct Twin {
    case: Case,
    hops: u64,
    steps: u64,
}

/// How a twin ran: how long it took, and its first outcome that was not right.
struct TwinRun {
    time: Duration,
    failure: Option<Outcome>,
}

impl Twin {
    /// The case with every large argument divided by 2 to the power of `bits`.
    fn new(case: &Case, bits: u32, fuel: u64) -> Option<Twin> {
        let answered =
            answer(case.with_length(|length| length >> bits), Reference { fuel, ..Reference::default() });
        let hops = answered.observations.last().filter(|_| answered.open.is_none())?.1.tail_calls;
        let steps = answered.observations.iter().map(|(_, facts)| facts.steps).sum();
        Some(Twin { case: answered.case, hops, steps })
    }

    fn run(&self, subject: &mut Subject, timeout: Duration) -> Result<TwinRun, EngineError> {
        let started = Instant::now();
        let failure =
            self.case.first_wrong(subject.run_within(&self.case, timeout)?).map(|(_, outcome)| outcome);
        Ok(TwinRun { time: started.elapsed(), failure })
    }
}

/// The verdict on the last command of `case`, which has these `facts` and is number `command` in its script.
///
/// `None` if nothing is proved: no shorter twin is right, the engine is too slow, or the machine is to blame.
pub(super) fn judge(
    subject: &mut Subject,
    case: &Case,
    command: usize,
    facts: &Facts,
) -> Result<Option<Verdict>, EngineError> {
    let timeout = subject.timeout();
    let fuel = facts.steps.saturating_mul(2).max(Reference::default().fuel >> 4);
    let mut shorter: Option<(Twin, Duration)> = None;
    for bits in
        (0..=(facts.tail_calls / SHORT).ilog2()).step_by(LONGER_BITS).collect::<Vec<_>>().into_iter().rev()
    {
        let Some(twin) = Twin::new(case, bits, fuel) else { continue };
        // The time that a twin gets is fair only if it is about four times as long as the one before.
        let allowed = match &shorter {
            Some((before, time)) => {
                let longer = twin.steps.div_ceil(before.steps.max(1) << LONGER_BITS);
                time.saturating_mul(SLOWER.saturating_mul(u32::try_from(longer).unwrap_or(u32::MAX)))
                    .max(timeout)
            }
            None => timeout,
        };
        if allowed > timeout * MOST_TIMEOUTS {
            return Ok(None);
        }
        let ran = twin.run(subject, allowed)?;
        match (ran.failure, shorter) {
            (None, _) if bits == 0 => return Ok(Some(Verdict::Agree)),
            (None, _) => shorter = Some((twin, ran.time)),
            (Some(outcome), Some((before, _))) if before.hops < twin.hops => {
                let Some((kind, note)) = blame(subject, &before, &twin, (&outcome, ran.time), allowed)?
                else {
                    return Ok(None);
                };
                let expected = case.commands.last().map(|last| describe_expectation(&last.expect));
                let (expected, actual) = (expected.unwrap_or_default(), Actual::Outcome(outcome));
                let divergence =
                    Divergence { symptom: kind.into(), command, expected, actual, note: Some(note) };
                return Ok(Some(Verdict::Diverge(divergence)));
            }
            (Some(_), _) => return Ok(None),
        }
    }
    Ok(None)
}

/// The kind of finding and its note, if the `long` twin's failure is its length's doing and happens again.
fn blame(
    subject: &mut Subject,
    short: &Twin,
    long: &Twin,
    (outcome, time): (&Outcome, Duration),
    allowed: Duration,
) -> Result<Option<(Kind, String)>, EngineError> {
    // A machine that has become busier, or shorter of memory, would show on the short twin too.
    let again = short.run(subject, allowed)?;
    if again.failure.is_some() {
        return Ok(None);
    }
    let (kind, rest) = match outcome {
        Outcome::Hang if again.time * (SLOWER * 2 / 3) <= allowed => {
            (Kind::Hang, format!("do not end in {SLOWER} times as long, nor in the timeout"))
        }
        // A limit on time or fuel would end a loop as well.
        Outcome::Killed | Outcome::Limit(_)
            if probe::survives_a_loop(&mut subject.engine, 2 * long.steps, (2 * time).min(allowed / 4))? =>
        {
            (Kind::StackGrowth, "end the engine, though a longer loop does not".into())
        }
        _ => return Ok(None),
    };
    let repeated = long.run(subject, allowed)?.failure;
    let is_same = repeated.is_some_and(|repeated| (repeated == Outcome::Hang) == (kind == Kind::Hang));
    Ok(is_same.then(|| (kind, format!("{} hops are right, but {} {rest}", short.hops, long.hops))))
}
