//! What the harness costs beside the engine that it tests, how a campaign scales to two jobs, and what
//! a case of each generator costs.
//!
//! The figures for wasmtime are wall-clock times, so run it on an idle machine. An argument keeps only one part:
//! `wasmtime`, `wasmi` or `generators`.

use std::collections::HashMap;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, WaitId, WaitIdOptions, waitid};

const SEED: u64 = 1;
const WASMTIME_CASES: u64 = 2000;
const WASMI_CASES: u64 = 10_000;
const ROUNDS: usize = 3;

fn main() -> Result<()> {
    let filter = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let wants = |part| filter.as_ref().is_none_or(|filter| filter == part);
    if wants("wasmtime") {
        beside_wasmtime()?;
    }
    if wants("wasmi") {
        beside_wasmi()?;
    }
    if wants("generators") {
        generators()?;
    }
    Ok(())
}

fn start(engine: &str, cases: u64, jobs: u32, more: &[&str]) -> Result<Child> {
    let arguments = format!("fuzz --engine {engine} --seed {SEED} --cases {cases} --jobs {jobs}");
    let mut command = Command::new(env!("CARGO_BIN_EXE_tailcheck"));
    Ok(command.args(arguments.split(' ')).args(more).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?)
}

fn finish(mut campaign: Child) -> Result<()> {
    ensure!(campaign.wait()?.success(), "the campaign fails");
    Ok(())
}

fn beside_wasmtime() -> Result<()> {
    let time = |jobs| {
        let started = Instant::now();
        finish(start("wasmtime", WASMTIME_CASES, jobs, &[])?).map(|()| started.elapsed())
    };
    let [mut alone, mut one, mut two] = [Duration::MAX; 3];
    for _ in 0..ROUNDS {
        alone = alone.min(tailcheck::engine_time("wasmtime", SEED, WASMTIME_CASES)?);
        (one, two) = (one.min(time(1)?), two.min(time(2)?));
    }
    println!(
        "{WASMTIME_CASES} cases, best of {ROUNDS}: wasmtime alone {alone:.2?}, one job {one:.2?}, two jobs {two:.2?}"
    );
    println!("the harness adds {:.0}%", (one.div_duration_f64(alone) - 1.0) * 100.0);
    println!("two jobs are {:.2} times as fast as one", one.div_duration_f64(two));
    Ok(())
}

/// wasmi starts a module so quickly that the harness's own CPU time matters most with it.
fn beside_wasmi() -> Result<()> {
    for _ in 0..ROUNDS {
        let campaign = start("wasmi", WASMI_CASES, 1, &[])?;
        let (own, workers) = cpu_seconds(&campaign)?;
        finish(campaign)?;
        let ratio = own / workers;
        println!(
            "{WASMI_CASES} cases on wasmi: the harness {own:.2} s, its workers {workers:.2} s, ratio {ratio:.2}"
        );
    }
    Ok(())
}

/// CPU times, on Cranelift.
fn generators() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let log = folder.path().join("log").display().to_string();
    let mut rates = Vec::new();
    for generator in ["flow", "chain"] {
        let campaign = start("wasmtime", WASMTIME_CASES, 1, &["--generator", generator, "--log", &log])?;
        let (own, workers) = cpu_seconds(&campaign)?;
        finish(campaign)?;
        let (rate, bytes) =
            (WASMTIME_CASES as f64 / (own + workers), mean_bytes(&std::fs::read_to_string(&log)?)?);
        println!(
            "{generator}: {rate:.0} cases a CPU-second, of {bytes} bytes on average; the harness adds {:.2} of its workers' time",
            own / workers
        );
        rates.push(rate);
    }
    println!("flow runs {:.2} times as many cases as chain", rates[0] / rates[1]);
    Ok(())
}

/// The mean size of the modules of the generated cases in a log.
fn mean_bytes(log: &str) -> Result<u64> {
    let mut sizes = HashMap::new();
    for line in log.lines() {
        let event: serde_json::Value = serde_json::from_str(line)?;
        if let (Some("check"), Some(bytes)) = (event["occasion"].as_str(), event["bytes"].as_u64()) {
            sizes.entry(event["check"].to_string()).or_insert(bytes);
        }
    }
    sizes.values().sum::<u64>().checked_div(sizes.len() as u64).context("the log has no case")
}

/// Waits for a process to end, and gives its CPU time and that of the children that it has waited for.
fn cpu_seconds(process: &Child) -> Result<(f64, f64)> {
    const TICKS_PER_SECOND: f64 = 100.0;
    waitid(WaitId::Pid(Pid::from_child(process)), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT)?;
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", process.id())).context("this needs Linux")?;
    // proc(5): utime, stime, cutime and cstime are fields 14 to 17, and the name in parentheses is field 2.
    let fields = stat.rsplit(')').next().unwrap_or_default().split_whitespace().skip(11).take(4);
    let ticks = fields.map(str::parse).collect::<Result<Vec<f64>, _>>()?;
    Ok(((ticks[0] + ticks[1]) / TICKS_PER_SECOND, (ticks[2] + ticks[3]) / TICKS_PER_SECOND))
}
