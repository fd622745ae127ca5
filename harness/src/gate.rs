//! The gate as a library call, for an engine that is written in Rust.

use std::fs::File;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use crate::campaign::{self, Campaign, Options, Task};
use crate::case::Features;
use crate::engine::monitor::Log;
use crate::engine::monitor::{EngineUnderTest, Lifetime};
use crate::engine::{Adapter, Engine, EngineError};
use crate::error::Error;
use crate::findings::Aim;
use crate::findings::{Expectations, Policy};
use crate::formats::read::MAX_FILE_MIB;
use crate::report::Report;
use crate::report::{Scope, Shard, atomic, html, junit};

/// The checks of `tailcheck gate`: the embedded suite, the depth checks and a fixed-seed campaign.
///
/// The engine runs in this process. A panic is a finding; a segmentation fault or an endless loop
/// takes the test with it.
///
/// ```no_run
/// # fn my_engine() -> Box<dyn tailcheck::engine::Engine> { unimplemented!() }
/// let report = tailcheck::Gate::new("my-engine").run(|| Ok(my_engine()))?;
/// assert!(report.is_pass(), "{report}");
/// # Ok::<(), tailcheck::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Gate {
    name: String,
    cases: Option<u64>,
    jobs: Option<NonZeroUsize>,
    out: Option<PathBuf>,
    expect: Option<PathBuf>,
    seed: u64,
    shard: Option<Shard>,
    scope: Scope,
    time: Option<Duration>,
    policy: Policy,
    required: Vec<String>,
    log: Option<PathBuf>,
}

impl Gate {
    /// A gate for the engine that reports will call `name`.
    pub fn new(name: impl Into<String>) -> Gate {
        Gate {
            name: name.into(),
            cases: None,
            jobs: None,
            out: None,
            expect: None,
            seed: campaign::GATE_SEED,
            shard: None,
            scope: Scope::All,
            time: None,
            policy: Policy::GATE,
            required: Vec::new(),
            log: None,
        }
    }

    /// Sets the number of cases in the campaign.
    pub fn cases(self, cases: u64) -> Gate {
        Gate { cases: Some(cases), ..self }
    }

    /// Sets the number of threads. The default is one for each core.
    pub fn jobs(self, jobs: NonZeroUsize) -> Gate {
        Gate { jobs: Some(jobs), ..self }
    }

    /// Saves findings in this folder. By default they are only in the report.
    pub fn out(self, folder: impl Into<PathBuf>) -> Gate {
        Gate { out: Some(folder.into()), ..self }
    }

    /// Reads known failures from an expectation file.
    pub fn expect(self, file: impl Into<PathBuf>) -> Gate {
        Gate { expect: Some(file.into()), ..self }
    }

    /// Writes the failures of this run to that file, as `--bless` does.
    pub fn bless(self) -> Gate {
        Gate { policy: self.policy.blessing(), ..self }
    }

    /// Sets the campaign's seed.
    pub fn seed(self, seed: u64) -> Gate {
        Gate { seed, ..self }
    }

    /// Runs only part `index` of `count`, counted from 0.
    pub fn shard(self, index: u64, count: u64) -> Gate {
        Gate { shard: Some(Shard { index, count }), ..self }
    }

    /// Asks only about tail calls, as `--only tail-calls` does.
    pub fn only_tail_calls(self) -> Gate {
        Gate { scope: Scope::TailCalls, ..self }
    }

    /// Starts no check after this time. With too little of it there is no PASS.
    pub fn time(self, time: Duration) -> Gate {
        Gate { time: Some(time), ..self }
    }

    /// Fails if the engine lacks this feature, which is named as for `--require`.
    pub fn require(mut self, feature: impl Into<String>) -> Gate {
        self.required.push(feature.into());
        self
    }

    /// Ends at the first finding.
    pub fn stop_on_first(self) -> Gate {
        Gate { policy: self.policy.stopping_on_first(), ..self }
    }

    /// Keeps findings as they were generated.
    pub fn no_reduce(self) -> Gate {
        Gate { policy: self.policy.without_reduction(), ..self }
    }

    /// Spends this time on reducing each finding.
    pub fn reduce_time(self, time: Duration) -> Gate {
        Gate { policy: self.policy.reducing_each_for(time), ..self }
    }

    /// Writes a line of JSON to this file for every run of the engine, and for every tolerance applied.
    pub fn log(self, file: impl Into<PathBuf>) -> Gate {
        Gate { log: Some(file.into()), ..self }
    }

    /// Runs the gate. Each thread calls `start` for an engine of its own.
    pub fn run(
        &self,
        start: impl Fn() -> Result<Box<dyn Engine>, EngineError> + Sync,
    ) -> Result<Report, Error> {
        self.judge(&under_test(&self.name, &start), None)
    }

    /// The same, but only what the engine from `baseline` gets right can fail it.
    pub fn run_against(
        &self,
        start: impl Fn() -> Result<Box<dyn Engine>, EngineError> + Sync,
        baseline: impl Fn() -> Result<Box<dyn Engine>, EngineError> + Sync,
    ) -> Result<Report, Error> {
        self.judge(&under_test(&self.name, &start), Some(&under_test("baseline", &baseline)))
    }

    fn judge(&self, engine: &EngineUnderTest, baseline: Option<&EngineUnderTest>) -> Result<Report, Error> {
        let is_blessing = self.policy.aim == Aim::Bless;
        if is_blessing
            && (self.expect.is_none()
                || self.time.is_some()
                || self.shard.is_some()
                || baseline.is_some()
                || self.policy.stops_on_first())
        {
            return Err(Error("a gate that blesses needs a file to expect, and takes no time, shard, baseline or stop on the first finding".into()));
        } else if self.shard.is_some_and(|shard| shard.index >= shard.count) {
            return Err(Error("a shard's index must be below the number of shards".into()));
        }
        let feature = |name: &String| {
            Features::all()
                .iter()
                .find(|feature| feature.to_string() == *name)
                .ok_or_else(|| Error(format!("there is no feature {name:?}")))
        };
        let log = |path: &PathBuf| {
            File::create(path)
                .map(|file| Log::to(Box::new(file)))
                .map_err(|error| Error(format!("cannot write {}: {error}", path.display())))
        };
        let interrupt = AtomicBool::new(false);
        let options = Options {
            jobs: self.jobs,
            out: self.out.clone(),
            shard: self.shard,
            scope: self.scope,
            end: self.time.and_then(|time| Instant::now().checked_add(time)),
            required: self.required.iter().map(feature).collect::<Result<_, _>>()?,
            expectations: match self.expect.as_deref() {
                Some(path) if is_blessing && !path.exists() => Expectations::new_in(path),
                Some(path) => Expectations::load(path, MAX_FILE_MIB)?,
                None => Expectations::default(),
            },
            log: self.log.as_ref().map(log).transpose()?.unwrap_or_default(),
            ..Options::new(self.time.map_or(self.policy, |time| self.policy.within(time)), &interrupt)
        };
        let finished = campaign::run(
            Task::Gate(Campaign::usual(self.seed, self.cases.unwrap_or(campaign::gate_cases(self.scope)))),
            engine,
            baseline,
            &options,
            &mut (),
        )?;
        options.log.finish().map_err(|error| Error(format!("cannot write the log: {error}")))?;
        if let Some((path, text)) = self.expect.as_deref().zip(finished.blessed) {
            atomic::write(path, text.as_bytes()).map_err(|error| Error(error.to_string()))?;
        }
        match finished.report {
            Report { stopped_by: Some(error), findings, .. } if findings.is_empty() => Err(Error(error)),
            report => Ok(report),
        }
    }
}

fn under_test<'a>(
    name: &str,
    start: &'a (dyn Fn() -> Result<Box<dyn Engine>, EngineError> + Sync),
) -> EngineUnderTest<'a> {
    let start = || Ok(Box::new(Adapter::in_process(start()?)?) as Box<dyn Engine>);
    EngineUnderTest { name: name.into(), start: Box::new(start), lifetime: Lifetime::ManyCases }
}

impl Report {
    /// The report as `--junit` writes it.
    pub fn to_junit(&self) -> String {
        junit::render(self)
    }

    /// The report as `--html` writes it.
    pub fn to_html(&self) -> String {
        html::render(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::engine::EngineName;

    #[test]
    fn a_gate_takes_the_options_of_the_command() {
        let (folder, engine) =
            (tempfile::tempdir().unwrap(), |name: &'static str| move || name.parse::<EngineName>()?.open());
        let (faulty, known) = (engine("faulty:wrong-null-trap"), folder.path().join("known.toml"));
        let gate = Gate::new("test").only_tail_calls().seed(3).cases(10).no_reduce();
        let failed = gate.clone().stop_on_first().log(folder.path().join("log")).run(faulty).unwrap();
        assert!(
            failed.findings().len() == 1
                && failed.to_json().contains(r#""only": "tail-calls""#)
                && failed.to_junit().contains("<failure")
        );
        assert!(folder.path().join("log").metadata().unwrap().len() > 0);
        assert!(gate.clone().shard(0, 4).run_against(faulty, faulty).unwrap().findings().is_empty());
        assert!(gate.clone().expect(&known).bless().run(faulty).unwrap().is_pass() && known.exists());
        assert!(!gate.clone().time(Duration::ZERO).run(engine("reference")).unwrap().is_pass());
        assert!(gate.clone().require("nothing").run(faulty).is_err() && gate.bless().run(faulty).is_err());
    }
}
