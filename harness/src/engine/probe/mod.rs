//! Finds out what an engine is like by running tiny modules: its features, limits, stack and speed.
//!
//! No probe executes a tail call: an engine whose tail calls are wrong must be judged, not excused.

mod features;
mod limits;
mod speed;
mod stack;
mod traps;

pub(crate) use features::{Support, shows_values, support};
pub(crate) use limits::{AcceptedSizes, Limits};
pub(crate) use speed::{Speed, survives_a_loop};
pub(crate) use stack::{Stack, holds_frames_of, shows_depth};
pub(crate) use traps::tells_traps_apart;

use super::{Engine, EngineError, outcomes};
use crate::case::{Case, Expect, Id, Outcome, Pattern, Step, Value};

/// A probe that did not go as it should.
#[derive(Clone, Debug)]
pub(crate) struct FailedProbe {
    pub case: Case,
    /// The first command that failed, and how.
    pub command: usize,
    pub outcome: Outcome,
}

impl FailedProbe {
    /// The words with which the engine declined the module in good order, if that is what it did.
    fn refusal(&self) -> Option<&str> {
        match &self.outcome {
            // An engine that compiles lazily declines a function when it is called.
            Outcome::Rejected(words) | Outcome::Unlinkable(words) | Outcome::Unsupported(words) => {
                Some(words)
            }
            Outcome::Limit(words) if !super::death::is_out_of_memory(words) => Some(words),
            Outcome::NotAsExpected(words) if self.command == 0 => Some(words),
            _ => None,
        }
    }
}

/// A module of these fields, and of the export `probe`, which has this body and the type `i32 -> i32`.
fn module(fields: &str, body: &str) -> Vec<u8> {
    let text = format!(r#"(module {fields} (func (export "probe") (param i32) (result i32) {body}))"#);
    wat::parse_str(text).expect("the probes are well-formed")
}

/// The module, then a call of its export `probe`.
fn call(wasm: Vec<u8>, argument: u32, expect: Expect) -> Case {
    let (mut case, instance) = (Case::default(), Id(0));
    case.push(Step::Module { instance, wasm });
    let args = vec![Value::I32(argument.cast_signed())];
    case.assert(Step::Invoke { instance, export: "probe".into(), args }, expect);
    case
}

fn returns(answer: i32) -> Expect {
    Expect::Return(vec![Pattern::Exactly(Value::I32(answer))])
}

/// How the case failed, if it did. A death or a hang may be the machine's doing, so it must happen twice.
/// The monitor has the first one on record either way.
fn run(engine: &mut dyn Engine, case: Case) -> Result<Option<FailedProbe>, EngineError> {
    let mut attempt =
        || outcomes(&case, |report| engine.run(&case, report)).map(|outcomes| case.first_wrong(outcomes));
    let failure = match attempt()? {
        Some((_, Outcome::Crash(_) | Outcome::Killed | Outcome::Hang)) => attempt()?,
        first => first,
    };
    Ok(failure.map(|(command, outcome)| FailedProbe { case, command, outcome }))
}

/// An engine for tests, which gives one outcome for every command of a case.
#[cfg(test)]
struct Scripted<F>(F);

#[cfg(test)]
impl<F: FnMut(&Case) -> Outcome> Engine for Scripted<F> {
    fn version(&self) -> String {
        "scripted".into()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let outcome = self.0(case);
        case.commands.iter().for_each(|_| report(outcome.clone()));
        Ok(())
    }
}
