//! Engines with one planted fault each, for testing the tester.
//!
//! The reference has no hooks for faults. A faulty engine rewrites the case's modules so that a correct
//! engine does what the faulty one would, and runs them on the reference.

mod control;
mod disguise;
mod fault;
mod frames;
mod instance;
mod site;
#[cfg(test)]
mod tests;
mod validity;
mod values;

use std::hint::black_box;

pub(crate) use disguise::Disguise;
pub(crate) use fault::Fault;
use fault::Symptom;

use super::linked::reference::{Facts, Reference};
use super::{Engine, EngineError, Knob};
use crate::case::{Case, Outcome};

/// What [`Symptom::HeapLeak`] keeps of each hop: a return address and a frame pointer.
const LEAKED_BYTES_PER_HOP: u64 = 16;
const MOST_LEAKED_BYTES: u64 = 1 << 30;

/// The reference with a stack of a usual engine's size. Its own is far deeper, and slow to fill.
fn sound_engine() -> Reference {
    Reference { depth: 4000, ..Reference::default() }
}

type Observed = Vec<(Outcome, Facts)>;

/// The reference, with one fault, which may try to hide.
pub(crate) struct Faulty(pub Fault, pub Option<Disguise>);

impl Faulty {
    /// The engine without its fault.
    fn sound(&self) -> Reference {
        match self.1 {
            Some(Disguise::LargeStack) => Reference { depth: disguise::LARGE_STACK, ..sound_engine() },
            _ => sound_engine(),
        }
    }

    /// The outcomes of a case that the reference ran as `honest`. They end early if the engine dies.
    fn outcomes(&self, case: &Case, honest: Observed) -> Vec<Outcome> {
        let Some(planted) = self.0.plant(case) else { return outcomes(honest) };
        // A corrupted counter can make a chain endless. Calling that a hang at once saves the wait.
        let most_steps = honest.iter().map(|(_, facts)| facts.steps).max().unwrap_or(0);
        let faulty = Reference { fuel: 32 * most_steps + 1_000_000, ..self.sound() }.observe(&planted);
        match self.0.symptom() {
            Symptom::Outcomes => without_backtraces(honest, faulty),
            Symptom::Backtraces | Symptom::HeapLeak => outcomes(faulty),
            Symptom::Abort => {
                honest.into_iter().zip(faulty).map_while(|((a, _), (b, _))| (a == b).then_some(a)).collect()
            }
        }
    }

    fn leaked_bytes(&self, honest: &Observed) -> u64 {
        let hops: u64 = honest.iter().map(|(_, facts)| facts.tail_calls).sum();
        match self.0.symptom() {
            Symptom::HeapLeak => (hops * LEAKED_BYTES_PER_HOP).min(MOST_LEAKED_BYTES),
            _ => 0,
        }
    }
}

fn outcomes(run: Observed) -> Vec<Outcome> {
    run.into_iter().map(|(outcome, _)| outcome).collect()
}

/// The faulty outcomes. Their backtraces hold the planted functions, which would give a leak away as
/// something else, so they are dropped.
fn without_backtraces(honest: Observed, faulty: Observed) -> Vec<Outcome> {
    let shown = |((honest, _), (faulty, facts)): (_, (_, Facts))| match (honest, faulty) {
        (_, Outcome::Trap(trap, _)) => Outcome::Trap(trap, None),
        (honest @ Outcome::Limit(_), Outcome::Limit(_)) => honest,
        _ if facts.out_of_fuel => Outcome::Hang,
        (_, faulty) => faulty,
    };
    let mut outcomes: Vec<_> = honest.into_iter().zip(faulty).map(shown).collect();
    if let Some(hang) = outcomes.iter().position(|outcome| *outcome == Outcome::Hang) {
        outcomes.truncate(hang + 1);
    }
    outcomes
}

impl Engine for Faulty {
    fn version(&self) -> String {
        format!("{} with the fault {}", sound_engine().version(), self.0)
    }

    fn knobs(&self) -> Vec<Knob> {
        self.0.knobs()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let honest = self.sound().observe(case);
        if let Some(disguise) = self.1 {
            let faulty = self.outcomes(case, honest.clone());
            disguise.apply(case, honest, faulty).into_iter().for_each(report);
            return Ok(());
        }
        // Ones, because zeroed pages are not resident.
        let _leaked = black_box(vec![1_u8; self.leaked_bytes(&honest) as usize]);
        let outcomes = self.outcomes(case, honest);
        let aborts = self.0.symptom() == Symptom::Abort && outcomes.len() < case.commands.len();
        outcomes.into_iter().for_each(report);
        if aborts {
            std::process::abort();
        }
        Ok(())
    }
}
