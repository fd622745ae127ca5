//! `--log`: a line of JSON for each run of an engine, and for each tolerance that was applied.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use serde::Serialize;
use serde_json::{Value, json};

use crate::case::{Case, Outcome};
use crate::engine::EngineError;

/// Why an engine is being run.
#[derive(Clone, Copy, Default, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Occasion {
    #[default]
    Probe,
    Check,
    /// The check again, to see whether its outcome varies.
    Repeat,
    /// To see whether a failure is one of the bugs that are known.
    Match,
    Replay,
    Reduce,
    Explain,
}

/// A handle on a job's log, if it has one, with what its next lines are about.
#[derive(Clone, Default)]
pub(crate) struct Log {
    sink: Option<Arc<Mutex<Sink>>>,
    engine: String,
    check: String,
    occasion: Occasion,
}

struct Sink {
    writer: Box<dyn Write + Send>,
    /// The first error, after which nothing more is written.
    error: Option<io::Error>,
}

impl Log {
    pub fn to(writer: Box<dyn Write + Send>) -> Log {
        Log { sink: Some(Arc::new(Mutex::new(Sink { writer, error: None }))), ..Log::default() }
    }

    /// Another handle, for one copy of the engine with this name.
    pub fn about(&self, engine: &str) -> Log {
        Log { sink: self.sink.clone(), engine: engine.into(), ..Log::default() }
    }

    pub fn begin_check(&mut self, check: &str, occasion: Occasion) {
        check.clone_into(&mut self.check);
        self.occasion = occasion;
    }

    /// The same check goes on, for another reason.
    pub fn begin(&mut self, occasion: Occasion) {
        self.occasion = occasion;
    }

    pub(super) fn run(&self, case: &Case, result: &Result<Vec<Outcome>, EngineError>, time: Duration) {
        self.write("run", &self.check, || {
            let mut outcomes: BTreeMap<&'static str, u64> = BTreeMap::new();
            result.iter().flatten().for_each(|outcome| *outcomes.entry(outcome.name()).or_default() += 1);
            let crash = result.iter().flatten().find_map(|outcome| match outcome {
                Outcome::Crash(message) => Some(message.clone()),
                _ => None,
            });
            json!({
                "case": format!("{:016x}", case.hash()),
                "bytes": case.module_bytes(),
                "settings": case.settings,
                "outcomes": outcomes,
                "message": crash.or(result.as_ref().err().map(ToString::to_string)),
                "seconds": time.as_secs_f64(),
            })
        });
    }

    /// A tolerance was applied to the check that is under way.
    pub fn tolerance(&self, reason: &str) {
        self.tolerance_of(&self.check, reason);
    }

    /// The same for one check of a script.
    pub fn tolerance_of(&self, check: &str, reason: &str) {
        self.write("tolerance", check, || json!({ "reason": reason }));
    }

    fn write(&self, event: &str, check: &str, details: impl FnOnce() -> Value) {
        let Some(sink) = &self.sink else { return };
        let mut line = details();
        (line["event"], line["engine"]) = (event.into(), json!(self.engine));
        (line["check"], line["occasion"]) = (json!(check), json!(self.occasion));
        let Sink { writer, error } = &mut *sink.lock().unwrap_or_else(PoisonError::into_inner);
        if error.is_none() {
            // Each line goes out at once, so that the log of a job that is killed ends where the job did.
            *error = writer.write_all(format!("{line}\n").as_bytes()).and_then(|()| writer.flush()).err();
        }
    }

    /// Whether every line was written.
    pub fn finish(&self) -> io::Result<()> {
        let error =
            |sink: &Arc<Mutex<Sink>>| sink.lock().unwrap_or_else(PoisonError::into_inner).error.take();
        self.sink.as_ref().and_then(error).map_or(Ok(()), Err)
    }
}
