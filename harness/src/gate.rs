//! The gate as a library call, for an engine that is written in Rust.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use crate::campaign::{self, Campaign, Options, Task};
use crate::engine::monitor::{EngineUnderTest, Lifetime};
use crate::engine::{Adapter, Engine, EngineError};
use crate::error::Error;
use crate::findings::{Expectations, Policy};
use crate::formats::read::MAX_FILE_MIB;
use crate::report::Report;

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
    cases: u64,
    jobs: Option<NonZeroUsize>,
    out: Option<PathBuf>,
    expect: Option<PathBuf>,
}

impl Gate {
    /// A gate for the engine that reports will call `name`.
    pub fn new(name: impl Into<String>) -> Gate {
        Gate { name: name.into(), cases: campaign::GATE_CASES, jobs: None, out: None, expect: None }
    }

    /// Sets the number of cases in the campaign.
    pub fn cases(self, cases: u64) -> Gate {
        Gate { cases, ..self }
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

    /// Runs the gate. Each thread calls `start` for an engine of its own.
    pub fn run(
        &self,
        start: impl Fn() -> Result<Box<dyn Engine>, EngineError> + Sync,
    ) -> Result<Report, Error> {
        let expectations = self.expect.as_deref().map(|path| Expectations::load(path, MAX_FILE_MIB));
        let interrupt = AtomicBool::new(false);
        let options = Options {
            jobs: self.jobs,
            out: self.out.clone(),
            expectations: expectations.transpose()?.unwrap_or_default(),
            ..Options::new(Policy::GATE, &interrupt)
        };
        let start = || Ok(Box::new(Adapter::in_process(start()?)?) as Box<dyn Engine>);
        let engine = EngineUnderTest {
            name: self.name.clone(),
            start: Box::new(start),
            lifetime: Lifetime::ManyCases,
        };
        let task = Task::Gate(Campaign::usual(campaign::GATE_SEED, self.cases));
        match campaign::run(task, &engine, None, &options, &mut ())?.report {
            Report { stopped_by: Some(error), findings, .. } if findings.is_empty() => Err(Error(error)),
            report => Ok(report),
        }
    }
}
