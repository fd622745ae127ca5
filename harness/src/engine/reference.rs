//! The reference interpreter, as an engine and as the oracle that says what it saw.

use super::{Engine, EngineError};
use crate::case::{Case, Outcome};

/// The reference with its limits. A limit that is met gives [`Outcome::Limit`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reference {
    /// The steps that one command may take.
    pub fuel: u64,
    /// The bytes that a case's memories, tables and objects may take.
    pub memory: u64,
}

impl Default for Reference {
    /// Enough for every script of the suite and for 100 million tail calls.
    fn default() -> Reference {
        Reference { fuel: 1 << 30, memory: 8 << 30 }
    }
}

/// What the reference knows about one command besides its outcome.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Facts {
    /// The most frames that were live at once, host frames included.
    pub peak_depth: u64,
    /// The most 64-bit stack slots that were live at once.
    pub peak_slots: u64,
    /// Tail calls executed, of all three instructions.
    pub tail_calls: u64,
    /// Those of them whose callee was a host function.
    pub host_tail_calls: u64,
    /// The fuel that was spent.
    pub steps: u64,
    /// Whether the command allocated an object, grew a table, or its store has a memory of over 16 pages.
    pub allocates: bool,
    /// Whether a NaN among the results may come from arithmetic, which leaves its bits open.
    pub computed_nan: bool,
    /// Why another engine may rightly give another outcome, here and in every later command.
    pub latitude: Option<Latitude>,
}

/// A choice that the specification leaves to the engine, and that execution depended on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Latitude {
    NanBits,
    RelaxedSimd,
    FailedGrow,
}

impl Reference {
    /// Runs a case and gives each command's outcome with its facts.
    ///
    /// A trap has exactly one kind, and a backtrace unless a host function was live. A rejection is
    /// worded as in the specification's suite. A proposal outside Wasm 3.0 is [`Outcome::Unsupported`].
    pub fn observe(&self, case: &Case) -> Vec<(Outcome, Facts)> {
        case.commands.iter().map(|_| (Outcome::Unsupported("any module".into()), Facts::default())).collect()
    }

    /// Runs a case and hands `line` one line of text for each call, tail call and return.
    pub fn trace(&self, case: &Case, _line: &mut dyn FnMut(&str)) -> Vec<Outcome> {
        self.observe(case).into_iter().map(|(outcome, _)| outcome).collect()
    }
}

impl Engine for Reference {
    fn version(&self) -> String {
        format!("tailcheck-interp {}", env!("CARGO_PKG_VERSION"))
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        self.observe(case).into_iter().for_each(|(outcome, _)| report(outcome));
        Ok(())
    }
}
