//! How a job is run, and who hears of its progress.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::expectations::Expectations;
use crate::case::Features;
use crate::engine::linked::reference::Reference;
use crate::engine::{Engine, EngineError};
use crate::report::atomic::WriteError;
use crate::report::{Finding, Report, Shard};

pub(crate) const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
/// The gate is to be quick. A campaign reduces each bug once, and has the time.
pub(crate) const GATE_REDUCE_TIME: Duration = Duration::from_secs(5);
pub(crate) const FUZZ_REDUCE_TIME: Duration = Duration::from_secs(20);

/// An engine by name, and the way to start one more copy of it.
pub(crate) struct EngineUnderTest<'e> {
    pub name: String,
    pub start: Box<Starter<'e>>,
}

type Starter<'e> = dyn Fn() -> Result<Box<dyn Engine>, EngineError> + Sync + 'e;

pub(crate) struct Options<'a> {
    /// By default, one for each core.
    pub jobs: Option<NonZeroUsize>,
    pub shard: Option<Shard>,
    pub timeout: Duration,
    /// The limits under which scripts and users' cases run on the reference.
    pub reference: Reference,
    /// The folder for findings.
    pub out: Option<PathBuf>,
    /// The time to spend on reducing each finding.
    pub reduce_for: Option<Duration>,
    pub stop_on_first: bool,
    /// The features whose absence is a finding.
    pub required: Features,
    /// Whether every failure must be listed, as it must be for an expectation file to be written.
    pub lists_all: bool,
    pub expectations: Expectations,
    /// Once it is set, no more work starts.
    pub interrupt: &'a AtomicBool,
}

/// Hears of a job while it runs.
pub(crate) trait Observer {
    /// The job has been planned, and no case has run yet.
    fn start(&mut self, _report: &Report) {}

    /// A finding's script could not be saved. The job goes on.
    fn unsaved(&mut self, _finding: &Finding, _error: &WriteError) {}

    /// The fraction of the job that is done, and the report so far.
    fn progress(&mut self, _done: f64, _report: &Report) {}

    /// The fraction of its time that a reduction has spent, and the bytes of the modules that are left.
    fn reducing(&mut self, _done: f64, _bytes: usize) {}

    /// A new finding, which is saved by now.
    fn finding(&mut self, _finding: &Finding, _report: &Report) {}
}

/// Nobody is listening.
impl Observer for () {}
