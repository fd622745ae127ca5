//! Runs a loop of plain calls: to measure an engine's speed, and as the control for a chain that died.

use std::time::{Duration, Instant};

use super::{call, module, returns, run};
use crate::engine::{Engine, EngineError};

/// The reference takes at least this many steps for one turn of the loop.
const STEPS_PER_TURN: u64 = 4;
const FEWEST_TURNS: u32 = 1 << 10;
/// A run is timed once it takes this much longer than the engine's start-up could explain.
const MEASURABLE: Duration = Duration::from_millis(100);

/// How long the loop took, or `None` if the engine did not get through it.
fn time_loop(engine: &mut dyn Engine, turns: u32) -> Result<Option<Duration>, EngineError> {
    let step = "(global $sum (mut i32) (i32.const 1))
        (func $step (param i32) (global.set $sum (i32.rotl (i32.add (global.get $sum) (local.get 0)) (i32.const 3))))";
    let body =
        "(loop (call $step (local.get 0)) (br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 1)))))
        (i32.const 1)";
    let started = Instant::now();
    let failure = run(engine, call(module(step, body), turns, returns(1)))?;
    Ok(failure.is_none().then(|| started.elapsed()))
}

/// How fast an engine is.
#[derive(Clone, Copy, Default)]
pub(crate) struct Speed {
    /// The time that it takes for what is one step to the reference. It is 0 if no loop runs at all.
    pub seconds_per_step: f64,
    /// How long the simplest case takes.
    pub least_time: Duration,
}

impl Speed {
    pub fn measure(engine: &mut dyn Engine) -> Result<Speed, EngineError> {
        // The first run also starts the engine again, if it has just been stopped.
        time_loop(engine, 1)?;
        let mut speed =
            Speed { seconds_per_step: 0.0, least_time: time_loop(engine, 1)?.unwrap_or_default() };
        for turns in std::iter::successors(Some(FEWEST_TURNS), |turns| turns.checked_mul(4)) {
            let Some(time) = time_loop(engine, turns)? else { break };
            speed.seconds_per_step = time.as_secs_f64() / (u64::from(turns) * STEPS_PER_TURN) as f64;
            if time > 2 * speed.least_time + MEASURABLE {
                break;
            }
        }
        Ok(speed)
    }
}

/// Whether the engine gets through a loop that takes at least this many steps and this much time.
pub(crate) fn survives_a_loop(
    engine: &mut dyn Engine,
    steps: u64,
    time: Duration,
) -> Result<bool, EngineError> {
    let first = u32::try_from(steps / STEPS_PER_TURN).unwrap_or(u32::MAX).max(FEWEST_TURNS);
    for turns in std::iter::successors(Some(first), |turns| turns.checked_mul(2)) {
        match time_loop(engine, turns)? {
            Some(taken) if taken < time => {}
            ended => return Ok(ended.is_some()),
        }
    }
    // The engine is too fast for any loop to last that long, so time is not what it lacks.
    Ok(true)
}
