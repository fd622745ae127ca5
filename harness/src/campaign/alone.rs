//! Times an engine alone on a campaign's cases: the yardstick for what the harness adds.

use std::time::{Duration, Instant};

use super::draw::{Campaign, Drawer};
use super::options::DEFAULT_TIMEOUT;
use crate::engine::EngineName;
use crate::engine::monitor::Monitor;
use crate::error::Error;
use crate::judge::{self, Subject};

/// The time that the engine takes, in this process, to compile and run the cases of
/// `fuzz --seed SEED --cases CASES`. Generation, the reference and the stack oracles are not in it.
pub fn engine_time(engine: &str, seed: u64, cases: u64) -> Result<Duration, Error> {
    let mut subject = Subject::probe(Monitor::new(engine.parse::<EngineName>()?.open()?), DEFAULT_TIMEOUT)?;
    let (drawer, campaign) = (Drawer::new(&subject.profile), Campaign::usual(seed, cases));
    let mut total = Duration::ZERO;
    for index in 0..cases {
        let draw = drawer.draw(&campaign, index);
        let case = judge::answer(drawer.case(draw).case, draw.reference()).case;
        let started = Instant::now();
        subject.run(&case)?;
        total += started.elapsed();
    }
    Ok(total)
}
