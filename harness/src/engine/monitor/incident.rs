//! A run that the engine did not come through, and the cases that its process had run before.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::case::{Case, Outcome};
use crate::engine::Stall;

/// A history keeps the latest cases, up to this many, and up to this many bytes of modules.
const MOST_CASES: usize = 8192;
const MOST_BYTES: usize = 64 << 20;

/// A death, a missed deadline or a sanitizer's report.
#[derive(Clone, Debug)]
pub(crate) struct Incident {
    pub mishap: Mishap,
    pub case: Arc<Case>,
    /// The index of the command during which it happened.
    pub command: usize,
    /// What the process had run before, oldest first.
    pub earlier: Vec<Arc<Case>>,
}

impl Incident {
    /// All that the process had run, the incident's own case last.
    pub fn into_history(mut self) -> Vec<Arc<Case>> {
        self.earlier.push(self.case);
        self.earlier
    }
}

/// What went wrong in an incident.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Mishap {
    /// The engine died or a sanitizer reported, in these words.
    Crash(String),
    MissedDeadline(Stall),
    /// The system or a user ended the engine.
    Killed,
}

impl Mishap {
    pub(super) fn of(outcome: &Outcome, stall: impl FnOnce() -> Stall) -> Option<Mishap> {
        match outcome {
            Outcome::Crash(message) => Some(Mishap::Crash(message.clone())),
            Outcome::Hang => Some(Mishap::MissedDeadline(stall())),
            Outcome::Killed => Some(Mishap::Killed),
            _ => None,
        }
    }
}

/// The cases that one process has run.
#[derive(Default)]
pub(super) struct History {
    cases: VecDeque<Arc<Case>>,
    bytes: usize,
}

impl History {
    pub fn push(&mut self, case: &Case) {
        self.bytes += case.module_bytes();
        self.cases.push_back(Arc::new(case.clone()));
        while (self.cases.len() > MOST_CASES || self.bytes > MOST_BYTES)
            && let Some(oldest) = self.cases.pop_front()
        {
            self.bytes -= oldest.module_bytes();
        }
    }

    pub fn take(&mut self) -> Vec<Arc<Case>> {
        std::mem::take(self).cases.into()
    }
}
