//! Engines with planted faults, for testing the tester.
//!
//! The reference has no hooks for faults. A faulty engine rewrites the case's modules so that a correct
//! engine does what the faulty one would, and runs them on the reference.

mod boundary;
mod control;
mod disguise;
mod fault;
mod frames;
mod instance;
#[cfg(test)]
mod tests;
mod validity;
mod values;

use std::fmt;
use std::hint::black_box;
use std::str::FromStr;

use disguise::{Disguise, ObservedRun};
pub(crate) use fault::Fault;
use fault::Manifestation;

use super::linked::reference::{Embedder, Facts, Reference};
use super::{Engine, EngineError, Knob};
use crate::case::{Case, Outcome};

/// What [`Manifestation::HeapLeak`] keeps of each hop: a return address and a frame pointer.
const LEAKED_BYTES_PER_HOP: u64 = 16;
const MOST_LEAKED_BYTES: u64 = 1 << 30;

/// The reference with a stack of a usual engine's size. Its own is far deeper, and slow to fill.
fn sound_engine() -> Reference {
    Reference { depth: 4000, ..Reference::default() }
}

/// The reference, with one fault or several, which may try to hide.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Faulty {
    pub faults: Vec<Fault>,
    pub disguise: Option<Disguise>,
}

impl From<Fault> for Faulty {
    fn from(fault: Fault) -> Faulty {
        Faulty { faults: vec![fault], disguise: None }
    }
}

impl Faulty {
    /// The engine without its faults.
    fn sound(&self) -> Reference {
        match self.disguise {
            Some(Disguise::LargeStack) => Reference { depth: disguise::LARGE_STACK, ..sound_engine() },
            _ => sound_engine(),
        }
    }

    /// The outcomes of a case that the reference ran as `honest`. They end early if the engine dies.
    ///
    /// Each fault runs by itself, so that none can undo another. A command gets the first outcome that is wrong.
    fn outcomes(&self, case: &Case, honest: ObservedRun) -> Vec<Outcome> {
        let runs: Vec<_> =
            self.faults.iter().filter_map(|fault| self.run_with(*fault, case, &honest)).collect();
        let mut shown = Vec::new();
        for (index, (right, _)) in honest.into_iter().enumerate() {
            let Some(all) = runs.iter().map(|run| run.get(index)).collect::<Option<Vec<_>>>() else { break };
            let bare = right.clone().without_backtrace();
            let wrong = all.iter().find(|outcome| ***outcome == Outcome::Hang);
            let wrong =
                wrong.or_else(|| all.iter().find(|outcome| (**outcome).clone().without_backtrace() != bare));
            let with_other_frames = all.iter().find(|outcome| ***outcome != right && ***outcome != bare);
            shown.push(
                wrong.or(with_other_frames).or(all.first()).map_or(right, |outcome| (*outcome).clone()),
            );
        }
        shown
    }

    /// The outcomes under one fault, or `None` if the case has no place for it.
    fn run_with(&self, fault: Fault, case: &Case, honest: &ObservedRun) -> Option<Vec<Outcome>> {
        let planted = fault.plant(case)?;
        // A corrupted counter can make a chain endless. Calling that a hang at once saves the wait.
        let most_steps = honest.iter().map(|(_, facts)| facts.steps).max().unwrap_or(0);
        let reference = Reference { fuel: 32 * most_steps + 1_000_000, ..self.sound() };
        let mut embedder = FaultyEmbedder { fault, honest, fuel: reference.fuel, last: None };
        let faulty = reference.observe_with(&planted, &mut embedder);
        Some(match fault.symptom() {
            Manifestation::Outcomes | Manifestation::FreeLoops => without_backtraces(honest.clone(), faulty),
            Manifestation::Backtraces => outcomes(faulty),
            Manifestation::HeapLeak => {
                // Ones, because zeroed pages are not resident.
                black_box(vec![1_u8; leaked_bytes(honest, &faulty) as usize]);
                outcomes(honest.clone())
            }
            Manifestation::Abort => {
                honest.iter().zip(faulty).map_while(|((a, _), (b, _))| (*a == b).then_some(b)).collect()
            }
        })
    }

    fn has(&self, symptom: Manifestation) -> bool {
        self.faults.iter().any(|fault| fault.symptom() == symptom)
    }

    fn names(&self) -> String {
        self.faults.iter().map(Fault::to_string).collect::<Vec<_>>().join("+")
    }
}

/// Runs the rewritten case.
struct FaultyEmbedder<'a> {
    fault: Fault,
    honest: &'a ObservedRun,
    fuel: u64,
    /// The command that ran last.
    last: Option<usize>,
}

impl Embedder for FaultyEmbedder<'_> {
    fn work(&self, stats: &tailcheck_interp::Stats) -> u64 {
        stats.calls + if self.fault.symptom() == Manifestation::FreeLoops { 0 } else { stats.loop_turns }
    }

    /// Nothing is shown after a hang, so the commands that follow one get no fuel.
    fn prepare(&mut self, store: &mut tailcheck_interp::Store, command: usize) {
        let should_have_ended =
            self.last.replace(command).is_some_and(|last| !self.honest[last].1.out_of_fuel);
        if should_have_ended && store.stats().fuel >= self.fuel {
            store.set_fuel(0);
        }
    }
}

/// `NAME`, or `NAME+NAME` and so on, and then perhaps `/DISGUISE`.
impl FromStr for Faulty {
    type Err = strum::ParseError;

    fn from_str(text: &str) -> Result<Faulty, strum::ParseError> {
        let (names, disguise) =
            text.split_once('/').map_or((text, None), |(names, rest)| (names, Some(rest)));
        let faults = names.split('+').map(str::parse).collect::<Result<_, _>>()?;
        Ok(Faulty { faults, disguise: disguise.map(str::parse).transpose()? })
    }
}

impl fmt::Display for Faulty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.names())?;
        self.disguise.map_or(Ok(()), |disguise| write!(f, "/{disguise}"))
    }
}

/// What the chains keep that overflow the stack in `leaking`, where the kept frames are on the stack.
fn leaked_bytes(honest: &ObservedRun, leaking: &ObservedRun) -> u64 {
    let overflowing = honest.iter().zip(leaking).filter(|(_, (outcome, _))| *outcome == Outcome::Exhaustion);
    let hops: u64 = overflowing.map(|((_, facts), _)| facts.tail_calls).sum();
    (hops * LEAKED_BYTES_PER_HOP).min(MOST_LEAKED_BYTES)
}

fn outcomes(run: ObservedRun) -> Vec<Outcome> {
    run.into_iter().map(|(outcome, _)| outcome).collect()
}

/// The faulty outcomes. Their backtraces hold the planted functions, which would give a leak away as
/// something else, so they are dropped.
fn without_backtraces(honest: ObservedRun, faulty: ObservedRun) -> Vec<Outcome> {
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
        format!("{} with the fault {}", sound_engine().version(), self.names())
    }

    fn knobs(&self) -> Vec<Knob> {
        let mut knobs: Vec<Knob> = self.faults.iter().flat_map(|fault| fault.knobs()).collect();
        knobs.sort_by(|a, b| a.name.cmp(&b.name));
        knobs.dedup_by(|a, b| a.name == b.name);
        knobs
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let honest = self.sound().as_engine_for(case).observe(case);
        if let Some(disguise) = self.disguise {
            let faulty = self.outcomes(case, honest.clone());
            disguise.apply(case, honest, faulty).into_iter().for_each(report);
            return Ok(());
        }
        let outcomes = self.outcomes(case, honest);
        let ends_early = outcomes.len() < case.commands.len() && outcomes.last() != Some(&Outcome::Hang);
        let aborts = self.has(Manifestation::Abort) && ends_early;
        outcomes.into_iter().for_each(report);
        if aborts {
            std::process::abort();
        }
        Ok(())
    }
}
