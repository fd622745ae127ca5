//! An engine behind an adapter: a little code that speaks the protocol, or implements [`Engine`] in another crate.
//!
//! An adapter stays small because the hard parts are done here, once for all of them. It gets a simpler
//! case than a script may be, and it may pass on its engine's errors word for word.

mod boundary;
mod bridge;
mod limits;
mod reader;
mod simplify;
mod stand_in;
#[cfg(test)]
mod tests;
mod values;
mod vocabulary;
mod words;

use strum::IntoEnumIterator;

use self::boundary::Boundary;
pub(super) use self::boundary::Carried;
pub(crate) use self::boundary::Declined;
use self::reader::Reader;
use self::values::Transport;
use self::vocabulary::TrapVocabulary;
use super::death::is_death;
use super::nulls::WithNulls;
use super::stray::StrayDeath;
use super::{Engine, EngineError, outcomes};
use crate::case::{Case, Outcome};

/// What tailcheck knows of an adapter and its engine.
pub(super) struct Acquaintance {
    boundary: Boundary,
    vocabulary: TrapVocabulary,
    /// Whether the adapter takes any case as it is.
    takes_any_case: bool,
    stray: StrayDeath,
}

impl Acquaintance {
    /// The JavaScript driver, whose engines' words are listed.
    pub fn of_driver(carried: Vec<Carried>) -> Acquaintance {
        let boundary = Boundary { carried, links: true, has_structures: false };
        let (vocabulary, stray) = Default::default();
        Acquaintance { boundary, vocabulary, takes_any_case: false, stray }
    }

    /// Probes an unknown adapter. One that speaks the protocol has listed the values that it carries.
    pub fn make(engine: &mut dyn Engine, listed: Option<Vec<Carried>>) -> Result<Acquaintance, EngineError> {
        let mut stray = StrayDeath::default();
        let mut run = |case: &Case| {
            let run = || outcomes(case, |report| engine.run(case, report));
            stray.probe(run, |outcomes| outcomes.iter().find(|outcome| is_death(outcome)).cloned())
        };
        let is_in_process = listed.is_none();
        let carried = listed.map_or_else(|| Boundary::probe_values(&mut run), Ok)?;
        let (boundary, vocabulary) = (Boundary::probe(carried, &mut run)?, TrapVocabulary::learn(&mut run)?);
        let declines_nothing = boundary.links && Carried::iter().all(|kind| boundary.carried.contains(&kind));
        Ok(Acquaintance { boundary, vocabulary, takes_any_case: is_in_process && declines_nothing, stray })
    }
}

/// The engine, with all that its adapter leaves to tailcheck.
pub(crate) struct Adapter {
    engine: Box<dyn Engine>,
    known: Acquaintance,
}

impl Adapter {
    pub(super) fn new(engine: Box<dyn Engine>, known: Acquaintance) -> Adapter {
        Adapter { engine, known }
    }

    /// An engine that a user of the library has written the adapter for.
    pub fn in_process(mut engine: Box<dyn Engine>) -> Result<Adapter, EngineError> {
        let known = Acquaintance::make(&mut *engine, None)?;
        Ok(Adapter { engine, known })
    }

    fn run_simplified(
        &mut self,
        case: &Case,
        transport: Transport,
        report: &mut dyn FnMut(Outcome),
    ) -> Result<(), EngineError> {
        let (simple, requests) = simplify::simplify(case, transport, &self.engine.knobs());
        let mut reader = Reader::new(requests, &self.known.vocabulary);
        self.engine.run(&simple, &mut |reply| reader.read(reply).into_iter().for_each(&mut *report))?;
        reader.finish().into_iter().for_each(report);
        Ok(())
    }
}

impl Engine for Adapter {
    fn version(&self) -> String {
        self.engine.version()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        if let Some(death) = case.commands.first().and_then(|_| self.known.stray.take()) {
            report(death);
            return Ok(());
        } else if self.known.takes_any_case {
            let (mut commands, learnt) = (case.commands.iter(), &self.known.vocabulary);
            return self.engine.run(case, &mut |reply| match commands.next() {
                Some(command) => report(words::translate(reply, &command.expect, learnt)),
                None => report(reply),
            });
        }
        let Boundary { carried, links, has_structures } = self.known.boundary.clone();
        let needs_substitutes = !carried.contains(&Carried::Ref);
        let has_stand_ins = needs_substitutes && links && has_structures && stand_in::suit(case);
        let transport = Transport { carried, links, has_stand_ins };
        let Some(nulls) = (needs_substitutes && !has_stand_ins).then(|| WithNulls::of(case)).flatten() else {
            return self.run_simplified(case, transport, report);
        };
        let mut outcomes = Vec::new();
        let result = self.run_simplified(&nulls.case, transport, &mut |outcome| outcomes.push(outcome));
        nulls
            .outcomes(outcomes)
            .for_each(|outcome| report(outcome.unwrap_or_else(|| Declined::HostObjects.into())));
        result
    }

    fn blind_spots(&self) -> Vec<&'static str> {
        self.known.boundary.declined().map(Into::into).chain(self.engine.blind_spots()).collect()
    }

    fn wrapped(&self) -> Option<&dyn Engine> {
        Some(self.engine.as_ref())
    }

    fn wrapped_mut(&mut self) -> Option<&mut dyn Engine> {
        Some(self.engine.as_mut())
    }
}
