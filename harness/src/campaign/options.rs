//! How a job is run, and who hears of its progress.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::time::Duration;
use std::time::Instant;

use crate::case::Features;
use crate::engine::linked::reference::Reference;
use crate::engine::monitor::Log;
use crate::findings::{Expectations, Listener, Policy};
use crate::report::Scope;
use crate::report::{Report, Shard};

pub(crate) const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);

pub(crate) struct Options<'a> {
    /// By default, one for each core.
    pub jobs: Option<NonZeroUsize>,
    pub shard: Option<Shard>,
    pub timeout: Duration,
    /// The limits under which scripts and users' cases run on the reference.
    pub reference: Reference,
    /// The folder for findings.
    pub out: Option<PathBuf>,
    pub policy: Policy,
    pub scope: Scope,
    /// When a gate starts no more checks.
    pub end: Option<Instant>,
    /// The features whose absence is a finding.
    pub required: Features,
    pub expectations: Expectations,
    pub log: Log,
    /// Once it is set, no more work starts.
    pub interrupt: &'a AtomicBool,
}

impl<'a> Options<'a> {
    /// The defaults, which save nothing.
    pub fn new(policy: Policy, interrupt: &'a AtomicBool) -> Options<'a> {
        let (reference, required, expectations, log) = Default::default();
        let timeout = DEFAULT_TIMEOUT;
        Options {
            jobs: None,
            shard: None,
            timeout,
            reference,
            out: None,
            policy,
            scope: Scope::All,
            end: None,
            required,
            expectations,
            log,
            interrupt,
        }
    }
}

/// Hears of a job while it runs.
pub(crate) trait Observer: Listener {
    /// The job has been planned, and no case has run yet.
    fn start(&mut self, _report: &Report) {}

    /// The engine is a command that takes this long to run the simplest module.
    fn slow_start(&mut self, _time: Duration) {}

    /// The fraction of the job that is done, its counts so far, and how many findings it has.
    fn progress(&mut self, _done: f64, _report: &Report, _findings: usize) {}
}

/// Nobody is listening.
impl Observer for () {}
