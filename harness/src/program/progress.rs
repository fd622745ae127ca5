//! Runs a case on the reference with fuel for each command, and tells a waiting user how far it has come.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tailcheck_interp as interp;

use super::invocation::Invocation;
use crate::case::{Case, Outcome};
use crate::engine::linked::reference::{Embedder, Facts, Reference};
use crate::formats::write;

const PERIOD: Duration = Duration::from_secs(3);

#[derive(Clone)]
pub(crate) struct Progress {
    show: fn(&str),
    shown: Arc<Mutex<Instant>>,
}

impl Progress {
    /// `show` is handed a line every few seconds.
    pub fn new(show: fn(&str)) -> Progress {
        Progress { show, shown: Arc::new(Mutex::new(Instant::now())) }
    }

    fn tell(&self, line: impl FnOnce() -> String) {
        if let Ok(mut shown) = self.shown.lock()
            && shown.elapsed() >= PERIOD
        {
            *shown = Instant::now();
            (self.show)(&line());
        }
    }

    /// `fuel` gives that of the command with an index.
    pub fn observe(
        &self,
        case: &Case,
        reference: Reference,
        fuel: &dyn Fn(usize) -> u64,
    ) -> Vec<(Outcome, Facts)> {
        reference.observe_with(case, &mut Watcher { progress: self, case, fuel })
    }
}

impl Default for Progress {
    fn default() -> Progress {
        Progress::new(|_| {})
    }
}

struct Watcher<'a> {
    progress: &'a Progress,
    case: &'a Case,
    fuel: &'a dyn Fn(usize) -> u64,
}

impl Embedder for Watcher<'_> {
    fn prepare(&mut self, store: &mut interp::Store, command: usize) {
        let (progress, fuel) = (self.progress.clone(), (self.fuel)(command));
        let what = write::brief(&self.case.commands[command].step);
        progress
            .tell(|| format!("the reference is at command {} of {}", command + 1, self.case.commands.len()));
        store.set_fuel(fuel);
        store.on_progress(move |steps| {
            progress.tell(|| {
                format!(
                    "the reference has taken {} of at most {} million steps in {what}",
                    steps / 1_000_000,
                    fuel / 1_000_000
                )
            });
            ControlFlow::Continue(())
        });
    }
}

/// How a program is to be run.
#[derive(Default)]
pub(crate) struct Request {
    pub reference: Reference,
    pub invocation: Option<Invocation>,
    pub progress: Progress,
}
