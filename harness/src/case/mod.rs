//! A case is what a `.wast` script is: modules, then commands, each with the answer it should give.
//!
//! Suite scripts, users' files, generated programs and saved findings are all cases.

mod features;
pub mod host;
mod ingredients;
mod interruption;
mod join;
mod length;
mod links;
mod lookup;
mod number;
mod outcome;
mod pattern;
mod relay;
pub(crate) mod sites;
pub(crate) mod tail_calls;
mod trap;
mod value;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub(crate) use features::{Feature, Features};
pub(crate) use ingredients::{Ingredient, Ingredients};
pub(crate) use interruption::Interruption;
pub(crate) use links::Links;
pub use outcome::{Backtrace, Outcome};
pub(crate) use pattern::{FloatPattern, Pattern, RefPattern};
pub(crate) use trap::ExpectedTrap;
pub use trap::{Trap, TrapKind};
pub use value::{Hierarchy, Ref, Value};

/// Commands to run in order, in one fresh store.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Case {
    pub(crate) commands: Vec<Command>,
    pub(crate) settings: Settings,
}

/// Values for an engine's own options, by name. An engine ignores the names it does not know.
pub(crate) type Settings = BTreeMap<String, String>;

/// Starts the line of a script's opening comment that holds its settings, as `name=value` pairs.
pub(crate) const SETTINGS_COMMENT: &str = ";; settings:";

/// Starts the first line of a finding.
pub(crate) const FINDING_COMMENT: &str = ";; tailcheck finding";

impl Case {
    /// The value that this case asks for in one of the engine's [knobs](crate::engine::Knob).
    pub fn setting(&self, name: &str) -> Option<&str> {
        self.settings.get(name).map(String::as_str)
    }

    /// Appends a step that should simply succeed.
    pub(crate) fn push(&mut self, step: Step) {
        self.assert(step, Expect::Success);
    }

    /// Appends a step with the answer it should give.
    pub(crate) fn assert(&mut self, step: Step, expect: Expect) {
        self.commands.push(Command { step, expect, line: None });
    }

    /// The same case with only the commands at these indices.
    pub(crate) fn select(&self, indices: impl IntoIterator<Item = usize>) -> Case {
        let commands = indices.into_iter().map(|index| self.commands[index].clone()).collect();
        Case { commands, settings: self.settings.clone() }
    }

    /// The binary of every module, in order.
    pub(crate) fn modules(&self) -> impl Iterator<Item = &[u8]> {
        self.commands.iter().filter_map(|command| command.step.wasm())
    }

    pub(crate) fn module_bytes(&self) -> usize {
        self.modules().map(<[u8]>::len).sum()
    }

    /// Covers what an engine is given: the steps and the settings.
    pub(crate) fn hash(&self) -> u64 {
        let steps: Vec<&Step> = self.commands.iter().map(|command| &command.step).collect();
        xxhash_rust::xxh3::xxh3_64(
            &postcard::to_stdvec(&(steps, &self.settings)).expect("a case can be serialized"),
        )
    }

    /// The first command whose outcome is not the expected one, with that outcome.
    pub(crate) fn first_wrong(&self, outcomes: Vec<Outcome>) -> Option<(usize, Outcome)> {
        outcomes.into_iter().enumerate().find(|(index, outcome)| !self.commands[*index].expect.holds(outcome))
    }
}

/// One step and the answer it should give.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Command {
    pub step: Step,
    pub expect: Expect,
    /// Where the command starts in the script it was read from, counted from 1.
    pub line: Option<u32>,
}

/// Names an instance or a module definition. No two steps of a case introduce the same one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Id(pub u32);

/// One thing for an engine to do.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Step {
    /// Compile and instantiate: `(module …)`.
    Module { instance: Id, wasm: Vec<u8> },
    /// Only compile: `(module definition …)`, `assert_invalid`, `assert_malformed`.
    Define { definition: Id, wasm: Vec<u8> },
    /// Instantiate an earlier definition: `(module instance …)`.
    Instance { instance: Id, definition: Id },
    /// Let later modules import the instance's exports from `name`.
    Register { name: String, instance: Id },
    /// Call an exported function.
    Invoke { instance: Id, export: String, args: Vec<Value> },
    /// Read an exported global.
    Get { instance: Id, export: String },
}

impl Step {
    /// Whether it calls or reads an export.
    pub fn is_action(&self) -> bool {
        matches!(self, Step::Invoke { .. } | Step::Get { .. })
    }

    /// The module that this step compiles.
    pub fn wasm(&self) -> Option<&[u8]> {
        match self {
            Step::Module { wasm, .. } | Step::Define { wasm, .. } => Some(wasm),
            _ => None,
        }
    }

    /// The module that this step compiles, to be rewritten.
    pub fn wasm_mut(&mut self) -> Option<&mut Vec<u8>> {
        match self {
            Step::Module { wasm, .. } | Step::Define { wasm, .. } => Some(wasm),
            _ => None,
        }
    }
}

/// The answer that a step should give.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Expect {
    /// A bare command: it must not fail, and what it returns is ignored.
    Success,
    Return(Vec<Pattern>),
    Trap(ExpectedTrap),
    Exhaustion,
    Exception,
    /// These three keep the script's wording only to write it out again: no judge compares it.
    Invalid(String),
    Malformed(String),
    Unlinkable(String),
}

impl Expect {
    /// Whether the outcome is the expected one.
    pub fn holds(&self, outcome: &Outcome) -> bool {
        match (self, outcome) {
            (Expect::Return(patterns), Outcome::Return(values)) => Pattern::all_match(patterns, values),
            (Expect::Trap(expected), Outcome::Trap(trap, _)) => expected.matches(trap),
            (_, Outcome::AsExpected)
            | (Expect::Success, Outcome::Return(_))
            | (Expect::Exhaustion, Outcome::Exhaustion)
            | (Expect::Exception, Outcome::Exception)
            // Engines do not say whether decoding or validation failed.
            | (Expect::Invalid(_) | Expect::Malformed(_), Outcome::Rejected(_))
            | (Expect::Unlinkable(_), Outcome::Unlinkable(_)) => true,
            _ => false,
        }
    }
}
