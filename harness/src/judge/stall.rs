//! Decides about a long program with tail calls that ran out of time, and has no argument by which to shorten it.
//!
//! Its lowered form does the same work without tail calls. If the engine gets through that quickly, it is not too slow
//! for the program.

use std::time::{Duration, Instant};

use super::compare::{describe_expectation, kind_of_timeout};
use super::cost::MOST_TIMEOUTS;
use super::subject::Subject;
use super::verdict::{Actual, Divergence, Verdict};
use crate::case::{Case, Outcome};
use crate::engine::EngineError;

/// The program may take this many times as long as its lowered form, whose loops may reach a faster tier.
const SLOWER: u32 = 100;
/// And in any case this long for each of the reference's steps, which is a slow interpreter's pace.
const SECONDS_PER_STEP: f64 = 100e-9;

/// The verdict on the last command of `case`, which takes so many `steps` and is number `command` in its script.
///
/// `None` if nothing is proved: the lowered form is slow or wrong too, or the wait would be too long.
pub(super) fn judge(
    subject: &mut Subject,
    case: &Case,
    command: usize,
    steps: u64,
) -> Result<Option<Verdict>, EngineError> {
    let (timeout, longest) = (subject.timeout(), subject.timeout() * MOST_TIMEOUTS);
    let least = Duration::from_secs_f64(steps as f64 * SECONDS_PER_STEP).max(timeout);
    let Some(last) = case.commands.last().filter(|_| least <= longest) else { return Ok(None) };
    let started = Instant::now();
    let lowered = subject.within(longest / SLOWER, |subject| subject.run_lowered(case))?;
    let lowered_time = started.elapsed();
    if case.first_wrong(lowered).is_some() {
        return Ok(None);
    }
    let allowed = (lowered_time * SLOWER).clamp(least, longest);
    Ok(match case.first_wrong(subject.run_within(case, allowed)?) {
        None => Some(Verdict::Agree),
        Some((index, Outcome::Hang)) if index + 1 == case.commands.len() => {
            Some(Verdict::Diverge(Divergence {
                symptom: kind_of_timeout(&last.expect).into(),
                command,
                expected: describe_expectation(&last.expect),
                actual: Actual::Outcome(Outcome::Hang),
                note: Some(format!(
                    "it is right with its tail calls lowered, in a {SLOWER}th of that time or less"
                )),
            }))
        }
        Some(_) => None,
    })
}
