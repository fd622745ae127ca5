//! Times an engine alone on a campaign's cases: the yardstick for what the harness adds.

use std::time::{Duration, Instant};

use super::error::Error;
use super::expectations::Expectations;
use super::input::reference_for;
use super::options::DEFAULT_TIMEOUT;
use super::plan::{Campaign, JobPlan, Task, Work};
use crate::engine::EngineName;
use crate::engine::linked::reference::Reference;
use crate::judge::{self, Subject};

/// The time that the engine takes, in this process, to compile and run the cases of
/// `fuzz --seed SEED --cases CASES`. Generation, the reference and the stack oracles are not in it.
pub fn engine_time(engine: &str, seed: u64, cases: u64) -> Result<Duration, Error> {
    let mut subject = Subject::probe(engine.parse::<EngineName>()?.open()?, DEFAULT_TIMEOUT)?;
    let plan = JobPlan::new(
        Task::Fuzz(Campaign::usual(seed, cases)),
        &subject.profile,
        &|_| None,
        &Expectations::default(),
    );
    let mut total = Duration::ZERO;
    for index in 0..cases {
        let (mut case, reference) = plan.with_work(index, |work| match work {
            Work::Generated { generator, .. } => {
                (plan.case(*generator, seed, index).case, reference_for(*generator))
            }
            _ => (plan.depth_chain(seed, index).case, Reference::default()),
        });
        case.settings = plan.settings(seed, index);
        let case = judge::answer(case, reference).case;
        let started = Instant::now();
        subject.run(&case)?;
        total += started.elapsed();
    }
    Ok(total)
}
