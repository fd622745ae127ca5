//! The one place that every run of an engine passes through: probes, checks, retries and experiments alike.
//!
//! It counts the runs, logs them, and records incidents. A retry may explain an incident, but cannot erase it.

mod incident;
mod log;

use std::sync::Arc;
use std::time::{Duration, Instant};

use incident::History;
pub(crate) use incident::{Incident, Mishap};
pub(crate) use log::{Log, Occasion};

use super::cutoff;
use super::{Engine, EngineError, Stall, outcomes};
use crate::case::{Case, Outcome};

/// An engine by name, and the way to start one more copy of it.
pub(crate) struct EngineUnderTest<'e> {
    pub name: String,
    pub start: Box<Starter<'e>>,
    pub lifetime: Lifetime,
}

type Starter<'e> = dyn Fn() -> Result<Box<dyn Engine>, EngineError> + Sync + 'e;

/// How long an engine's process lives, which decides whether earlier cases can bear on a later one.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Lifetime {
    /// A process gets one module, so a case may take several.
    OneModule,
    OneCase,
    ManyCases,
}

impl EngineUnderTest<'_> {
    /// Starts one more copy.
    pub fn launch(&self, log: &Log) -> Result<Monitor, EngineError> {
        let history = (self.lifetime == Lifetime::ManyCases).then(History::default);
        Ok(Monitor { history, log: log.about(&self.name), ..Monitor::new((self.start)()?) })
    }
}

/// A running engine, and what has happened to it.
pub(crate) struct Monitor {
    engine: Box<dyn Engine>,
    pub log: Log,
    runs: u64,
    least_time: Duration,
    history: Option<History>,
    incidents: Vec<Incident>,
}

impl Monitor {
    /// This one keeps no log and no history.
    pub fn new(engine: Box<dyn Engine>) -> Monitor {
        Monitor {
            engine,
            log: Log::default(),
            runs: 0,
            least_time: Duration::MAX,
            history: None,
            incidents: Vec::new(),
        }
    }

    /// One outcome for each command.
    pub fn outcomes(&mut self, case: &Case) -> Result<Vec<Outcome>, EngineError> {
        cutoff::check()?;
        let started = Instant::now();
        let result = outcomes(case, |report| self.engine.run(case, report));
        let result = cutoff::check().and(result);
        self.runs += 1;
        if matches!(result.as_deref(), Ok([.., Outcome::Return(_) | Outcome::AsExpected])) {
            self.least_time = self.least_time.min(started.elapsed());
        }
        self.log.run(case, &result, started.elapsed());
        let outcomes = result?;
        let mut mishaps = outcomes.iter().enumerate().filter_map(|(command, outcome)| {
            Some((command, Mishap::of(outcome, || self.engine.last_stall())?))
        });
        match (mishaps.next(), &mut self.history) {
            (Some((command, mishap)), history) => {
                // The next case gets a new process.
                let earlier = history.as_mut().map(History::take).unwrap_or_default();
                self.incidents.push(Incident { mishap, case: Arc::new(case.clone()), command, earlier });
            }
            (None, Some(history)) => history.push(case),
            (None, None) => {}
        }
        Ok(outcomes)
    }

    /// How often the engine has run.
    pub fn runs(&self) -> u64 {
        self.runs
    }

    /// The time of its quickest run that ended well.
    pub fn least_time(&self) -> Duration {
        self.least_time
    }

    /// The incidents that nobody has taken yet.
    pub fn incidents(&self) -> &[Incident] {
        &self.incidents
    }

    pub fn take_incidents(&mut self) -> Vec<Incident> {
        std::mem::take(&mut self.incidents)
    }

    /// Drops the latest incident, which was our doing.
    pub fn forgive(&mut self, why: &str) {
        if self.incidents.pop().is_some() {
            self.log.tolerance(why);
        }
    }

    /// Drops the incidents that `is_excused` picks.
    pub fn forgive_all(&mut self, why: &str, is_excused: impl Fn(&Incident) -> bool) {
        for _ in self.incidents.extract_if(.., |incident| is_excused(incident)) {
            self.log.tolerance(why);
        }
    }

    /// Lets the engine's process exit. If that goes wrong, it is an incident of the last case.
    pub fn finish(&mut self) {
        let mishap = self.engine.shut_down().and_then(|outcome| Mishap::of(&outcome, || Stall::Unknown));
        let mut earlier = self.history.as_mut().map(History::take).unwrap_or_default();
        if let Some(mishap) = mishap {
            let case = earlier.pop().unwrap_or_default();
            let command = case.commands.len().saturating_sub(1);
            self.incidents.push(Incident { mishap, case, command, earlier });
        }
    }

    /// Goes on with a copy of the engine that has run nothing.
    pub fn restart(&mut self, under_test: &EngineUnderTest) -> Result<(), EngineError> {
        self.finish();
        if under_test.lifetime == Lifetime::ManyCases {
            self.engine = (under_test.start)()?;
        }
        Ok(())
    }
}

/// Probes and adapters that take any engine pass through the monitor in this way.
impl Engine for Monitor {
    fn version(&self) -> String {
        self.engine.version()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        self.outcomes(case)?.into_iter().for_each(report);
        Ok(())
    }

    fn wrapped(&self) -> Option<&dyn Engine> {
        Some(self.engine.as_ref())
    }

    fn wrapped_mut(&mut self) -> Option<&mut dyn Engine> {
        Some(self.engine.as_mut())
    }
}
