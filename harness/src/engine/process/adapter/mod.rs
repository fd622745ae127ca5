//! An engine behind an adapter: a small program, in any language, that speaks the protocol.
//!
//! An adapter stays small because the hard parts are done here, once for all of them. It gets a simpler
//! case than a script may be, and it may pass on its engine's errors word for word.

mod bridge;
mod limits;
mod reader;
mod simplify;
mod stand_in;
mod values;
mod vocabulary;
mod words;

use std::time::Duration;

use self::reader::Reader;
use self::vocabulary::TrapVocabulary;
use super::client::{Client, ProtocolProgram};
use crate::case::{Case, Outcome};
use crate::engine::{Engine, EngineError, Knob, Stall};

/// The time that an adapter gets to answer the greeting, and for each module that teaches its words.
pub(super) const START_TIMEOUT: Duration = Duration::from_secs(30);

/// The client of the worker that an adapter runs in keeps the time, and watches the memory.
const NO_TIMEOUT: Duration = Duration::MAX;

pub(super) struct Adapter {
    client: Client,
    vocabulary: TrapVocabulary,
}

impl Adapter {
    pub fn start(program: ProtocolProgram) -> Result<Adapter, EngineError> {
        Ok(Adapter { client: Client::start(program, NO_TIMEOUT)?, vocabulary: TrapVocabulary::default() })
    }

    /// Has the engine fail in each way once, to learn its words for each.
    pub fn learn_words(mut self) -> Result<Adapter, EngineError> {
        self.client.set_timeout(START_TIMEOUT);
        self.vocabulary = TrapVocabulary::learn(&mut self.client)?;
        self.client.set_timeout(NO_TIMEOUT);
        Ok(self)
    }
}

impl Engine for Adapter {
    fn version(&self) -> String {
        self.client.version()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let (simple, requests) = simplify::simplify(case, &self.client.greeting);
        let mut reader = Reader::new(requests, &self.vocabulary);
        self.client.run(&simple, &mut |reply| reader.read(reply).into_iter().for_each(&mut *report))?;
        reader.finish().into_iter().for_each(report);
        Ok(())
    }

    fn last_stall(&self) -> Stall {
        self.client.last_stall()
    }

    fn knobs(&self) -> Vec<Knob> {
        self.client.knobs()
    }
}
