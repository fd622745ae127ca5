//! Times jobs against each other, in turns and by CPU time, so that their ratios hold on a busy machine.

use std::time::Duration;

use cpu_time::ThreadTime;
use wasmtime::{Result, ensure};

const ROUNDS: usize = 15;

/// Work to be timed. All jobs of a race must give the same answer.
pub type Job<'a> = Box<dyn FnMut() -> Result<i64> + 'a>;

/// The best time of each job.
pub fn race(jobs: &mut [Job<'_>]) -> Result<Vec<Duration>> {
    let mut best = vec![Duration::MAX; jobs.len()];
    let mut expected = None;
    for _ in 0..ROUNDS {
        for (job, best) in jobs.iter_mut().zip(&mut best) {
            let start = ThreadTime::now();
            let answer = job()?;
            *best = start.elapsed().min(*best);
            ensure!(
                answer == *expected.get_or_insert(answer),
                "the jobs disagree: {answer} and {expected:?}"
            );
        }
    }
    Ok(best)
}
