//! The job's side of a worker: decides when its process is replaced, and finds the command behind a report.

use std::time::Duration;

use rustix::process::{Pid, Resource, getrlimit};

use super::client::Client;
use crate::case::{Case, Outcome};
use crate::engine::death::is_death;
use crate::engine::{Engine, EngineError, Tier, sanitizer, tree};

/// V8 never frees a type that it has seen, so memory stays flat only if the process is renewed.
const CASES_PER_PROCESS: u32 = 2000;

/// Where the engine of a worker runs.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::engine) enum Placement {
    InWorker,
    /// In another program, of which the worker is the client.
    BehindAdapter,
}

/// An engine in a worker.
pub(super) struct Supervisor {
    client: Client,
    placement: Placement,
    /// What `ulimit -t` gives each process.
    processor_limit: Option<Duration>,
    /// A measurement of memory is under way, which a new process would spoil.
    is_watched: bool,
    /// A process has failed at its exit, as for a leak. Only one for each case can tell which case is to blame.
    isolates_cases: bool,
    /// The tiers that have been asked for, each with the worker that was asked.
    tiers: Vec<(Pid, String)>,
}

impl Supervisor {
    pub fn new(client: Client, placement: Placement) -> Supervisor {
        let processor_limit = getrlimit(Resource::Cpu).current.map(Duration::from_secs);
        Supervisor {
            client,
            placement,
            processor_limit,
            is_watched: false,
            isolates_cases: false,
            tiers: Vec::new(),
        }
    }

    /// Whether the process has served its time. That it lives long is our choice, so it must not meet a limit.
    fn is_worn(&self) -> bool {
        let Some((pid, cases)) = self.client.process() else { return false };
        (self.placement == Placement::BehindAdapter && cases >= CASES_PER_PROCESS)
            || self.processor_limit.is_some_and(|limit| tree::most_processor_time(pid) > limit / 2)
    }

    /// The first case in a tier has the worker start another program, which must not take the time that is meant for the case.
    fn start_tier(&mut self, case: &Case) -> Result<(), EngineError> {
        let Some(tier) = case.setting(Tier::SETTING) else { return Ok(()) };
        self.client.prepare()?;
        let Some((pid, _)) = self.client.process() else { return Ok(()) };
        self.tiers.retain(|(worker, _)| *worker == pid);
        if !self.tiers.iter().any(|(_, started)| started == tier) {
            self.tiers.push((pid, tier.into()));
            self.client.settle_in(&case.select([]))?;
        }
        Ok(())
    }

    /// The outcomes of a case, which end at a death.
    fn outcomes(&mut self, case: &Case) -> Result<Vec<Outcome>, EngineError> {
        let (is_watched, mut outcomes) = (std::mem::take(&mut self.is_watched), Vec::new());
        self.start_tier(case)?;
        let result = self.client.run(case, &mut |outcome| outcomes.push(outcome));
        if outcomes.iter().any(is_death) {
            // A worker could restart its adapter itself, but only in the time that is meant for a case.
            if self.placement == Placement::BehindAdapter {
                self.client.kill();
            }
            return Ok(outcomes);
        }
        result?;
        if let Some(last) = outcomes.last_mut()
            && (self.isolates_cases || (!is_watched && self.is_worn()))
            && let Some(crash) = self.shut_down()
        {
            *last = crash;
        }
        Ok(outcomes)
    }

    /// An engine may carry on after a report, which is then noticed only some commands later. This gives the
    /// outcomes of the shortest start of the case that dies.
    fn shortest_death(&mut self, case: &Case, mut dying: Vec<Outcome>) -> Vec<Outcome> {
        let mut surviving = 0;
        // Most reports end the process, and so are on the right command already.
        let mut length = dying.len() - 1;
        while length > surviving {
            match self.outcomes(&case.select(0..length)) {
                Ok(outcomes) if matches!(outcomes.last(), Some(Outcome::Crash(_))) => dying = outcomes,
                Ok(_) => surviving = length,
                // The next case meets this error again, and the report must not be lost over it.
                Err(_) => break,
            }
            length = surviving.midpoint(dying.len());
        }
        dying
    }
}

impl Engine for Supervisor {
    fn version(&self) -> String {
        self.client.version()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let mut outcomes = self.outcomes(case)?;
        if outcomes.last().is_some_and(sanitizer::is_report) {
            outcomes = self.shortest_death(case, outcomes);
        }
        outcomes.into_iter().for_each(report);
        Ok(())
    }

    fn take_resident_peak(&mut self) -> Option<u64> {
        self.is_watched = true;
        // A process that ends with its case is gone before its peak can be read.
        if self.isolates_cases { None } else { self.client.take_resident_peak() }
    }

    fn shut_down(&mut self) -> Option<Outcome> {
        self.client.shut_down().inspect(|_| self.isolates_cases = true)
    }

    fn wrapped(&self) -> Option<&dyn Engine> {
        Some(&self.client)
    }

    fn wrapped_mut(&mut self) -> Option<&mut dyn Engine> {
        Some(&mut self.client)
    }
}
