//! What the harness adds to wasmtime's own time, and how a campaign scales to two jobs.
//!
//! These are wall-clock times, so run it on an idle machine.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const SEED: u64 = 1;
const CASES: u64 = 2000;
const ROUNDS: usize = 3;

fn campaign(jobs: u32) -> Duration {
    let arguments = format!("fuzz --seed {SEED} --cases {CASES} --jobs {jobs}");
    let mut command = Command::new(env!("CARGO_BIN_EXE_tailcheck"));
    command.args(arguments.split(' ')).stdout(Stdio::null()).stderr(Stdio::null());
    let started = Instant::now();
    assert!(command.status().expect("tailcheck starts").success(), "`tailcheck {arguments}` fails");
    started.elapsed()
}

fn main() -> Result<(), tailcheck::Error> {
    let [mut alone, mut one, mut two] = [Duration::MAX; 3];
    for _ in 0..ROUNDS {
        alone = alone.min(tailcheck::engine_time("wasmtime", SEED, CASES)?);
        one = one.min(campaign(1));
        two = two.min(campaign(2));
    }
    println!(
        "{CASES} cases, best of {ROUNDS}: wasmtime alone {alone:.2?}, one job {one:.2?}, two jobs {two:.2?}"
    );
    println!("the harness adds {:.0}%", (one.div_duration_f64(alone) - 1.0) * 100.0);
    println!("two jobs are {:.2} times as fast as one", one.div_duration_f64(two));
    Ok(())
}
