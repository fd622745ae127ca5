//! The `js:COMMAND` engine: a JavaScript runtime, driven through the WebAssembly JavaScript API.

mod bridge;
mod errors;
mod process;
mod protocol;
mod store;
mod values;

use self::process::{Launcher, Process};
use self::store::JsStore;
use crate::case::{Case, Outcome};
use crate::engine::{Engine, EngineError, drive};

/// V8 never frees a type that it has seen, so memory stays flat only if the process is renewed.
const CASES_PER_PROCESS: u32 = 2000;

/// A JavaScript runtime in a long-lived process. When that dies, the next case starts another.
pub(crate) struct Js {
    launcher: Launcher,
    version: String,
    /// The live process, and how many cases it has run.
    process: Option<(Process, u32)>,
}

impl Js {
    /// Starts `command`, with the path of the driver as one more argument.
    pub fn start(command: &str) -> Result<Js, EngineError> {
        let launcher = Launcher::new(command)?;
        let (process, version) = launcher.launch()?;
        Ok(Js { launcher, version, process: Some((process, 0)) })
    }
}

impl Engine for Js {
    fn version(&self) -> String {
        self.version.clone()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let (process, cases) = match self.process.take() {
            Some(live) => live,
            None => (self.launcher.launch()?.0, 0),
        };
        let mut store = JsStore::new(process, case);
        drive(&mut store, case, report);
        self.process =
            store.finish().map(|process| (process, cases + 1)).filter(|_| cases + 1 < CASES_PER_PROCESS);
        Ok(())
    }
}
