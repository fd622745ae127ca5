//! An engine behind an adapter: a small program, in any language, that speaks the protocol.
//!
//! An adapter stays small because the hard parts are done here, once for all of them. It gets a simpler
//! case than a script may be, and it may pass on its engine's errors word for word.

mod bridge;
mod limits;
mod reader;
mod simplify;
mod values;
mod words;

use std::time::Duration;

use self::reader::Reader;
use super::client::{Client, Program};
use crate::case::{Case, Outcome};
use crate::engine::{Engine, EngineError, Knob};

pub(super) struct Adapter {
    client: Client,
}

impl Adapter {
    pub fn start(program: Program) -> Result<Adapter, EngineError> {
        // The client of the worker that this runs in keeps the time, and watches the memory.
        Ok(Adapter { client: Client::start(program, Duration::MAX)? })
    }
}

impl Engine for Adapter {
    fn version(&self) -> String {
        self.client.version()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let (simple, requests) = simplify::simplify(case, &self.client.greeting);
        let mut reader = Reader::new(requests);
        self.client.run(&simple, &mut |reply| reader.read(reply).into_iter().for_each(&mut *report))?;
        reader.finish().into_iter().for_each(report);
        Ok(())
    }

    fn knobs(&self) -> Vec<Knob> {
        self.client.knobs()
    }
}
