//! How long a case may rightly take, by the work that the reference did for it.

use std::time::Duration;

use crate::case::{Command, Outcome};
use crate::engine::linked::reference::Facts;
use crate::engine::probe::Stack;

/// Every engine has room for this many frames that hold this many slots between them.
const SHALLOW_DEPTH: u64 = 16;
const SHALLOW_SLOTS: u64 = 4096;

/// The slowest engine on a busy machine takes at least this many steps a second.
const SLOWEST_STEPS_PER_SECOND: f64 = 100_000.0;
/// What a command and a byte of a module may cost that engine, in steps.
const STEPS_PER_COMMAND: u64 = 500;
const STEPS_PER_BYTE: u64 = 10;
/// Optimizers take quadratic time over many live values. Each byte costs one more step for this many others.
const BYTES_PER_FURTHER_STEP: u64 = 300;
/// The frames that fill a usual stack.
const USUAL_FRAMES: u64 = 10_000;

/// A case may take this many times what the engine's measured speed predicts.
const MARGIN: f64 = 8.0;
/// And this many times what the simplest case takes.
const STARTS: u32 = 32;
/// No case gets more than this many timeouts, and its compilation no more than this many.
pub(super) const MOST_TIMEOUTS: u32 = 30;
const MOST_COMPILE_TIMEOUTS: u32 = 6;

pub(super) fn is_shallow(facts: &Facts) -> bool {
    facts.peak_depth <= SHALLOW_DEPTH && facts.peak_slots <= SHALLOW_SLOTS
}

/// The frames that an endless recursion is taken to fill.
pub(super) fn frames(stack: Stack) -> u64 {
    match stack {
        Stack::USUAL => USUAL_FRAMES,
        Stack::Below(frames) => frames,
        // Waiting longer for a recursion that has been seen not to end would gain nothing.
        Stack::Unknown => USUAL_FRAMES,
    }
}

/// The work of some commands, in steps of the reference.
#[derive(Clone, Copy, Default)]
pub(super) struct Cost {
    running: u64,
    compiling: u64,
}

impl Cost {
    /// A script that asserts the end of what the reference cannot finish has only its own word to go by.
    pub fn of<'a>(commands: impl Iterator<Item = (&'a Command, &'a (Outcome, Facts))>, stack: Stack) -> Cost {
        let mut cost = Cost::default();
        for (command, observation) in commands {
            let bytes = command.step.wasm().map_or(0, <[u8]>::len) as u64;
            cost.compiling += bytes * (STEPS_PER_BYTE + bytes / BYTES_PER_FURTHER_STEP);
            cost.running += STEPS_PER_COMMAND
                + match observation {
                    (Outcome::Limit(_), _) => 0,
                    (Outcome::Exhaustion, facts) => at_depth(facts, frames(stack)),
                    (_, facts) => at_depth(facts, facts.peak_depth),
                };
        }
        cost
    }

    /// Whether the slowest engine could rightly need more than this time.
    pub fn may_exceed(self, timeout: Duration) -> bool {
        (self.running + self.compiling) as f64 > timeout.as_secs_f64() * SLOWEST_STEPS_PER_SECOND
    }

    /// The time to give an engine of this speed. A loop tells nothing of its compiler, which counts as the slowest.
    /// `least_time` is what the simplest case takes, which a slow start on a busy machine makes long.
    pub fn allowance(self, timeout: Duration, seconds_per_step: f64, least_time: Duration) -> Duration {
        let seconds = |seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        let running = seconds(MARGIN * self.running as f64 * seconds_per_step);
        let compiling = seconds(self.compiling as f64 / SLOWEST_STEPS_PER_SECOND);
        let needed = running.saturating_add(compiling.min(timeout * MOST_COMPILE_TIMEOUTS));
        needed.saturating_add(least_time * STARTS).clamp(timeout, timeout * MOST_TIMEOUTS)
    }
}

/// What a command may cost if its recursion goes `depth` frames deep. An engine may walk all of them at
/// each throw, for a backtrace, and at each allocation, for a collection.
fn at_depth(facts: &Facts, depth: u64) -> u64 {
    let walks = if facts.allocates && !is_shallow(facts) { depth * depth } else { 0 };
    let share = depth.max(1) as f64 / facts.peak_depth.max(1) as f64;
    (facts.steps as f64 * share) as u64 + walks
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_engine_gets_more_time_for_more_work_up_to_a_bound() {
        let seconds = |running, seconds_per_step| {
            Cost { running, compiling: 0 }
                .allowance(Duration::from_secs(10), seconds_per_step, Duration::ZERO)
                .as_secs()
        };
        assert_eq!([seconds(50_000_000, 1e-9), seconds(1000, 1e-6)], [10, 10]);
        assert_eq!([seconds(8 << 20, 1.0 / f64::from(1 << 20)), seconds(1 << 40, 1e-6)], [64, 300]);
    }

    #[test]
    fn an_engine_that_starts_slowly_gets_more_time_for_any_case() {
        let allowed =
            |start| Cost::default().allowance(Duration::from_secs(10), 0.0, Duration::from_millis(start));
        assert_eq!([allowed(10).as_secs(), allowed(5000).as_secs()], [10, 160]);
    }
}
