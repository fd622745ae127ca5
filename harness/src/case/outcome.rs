//! What an engine did with one command.

use serde::{Deserialize, Serialize};

use super::trap::Trap;
use super::value::Value;

/// What happened when an engine ran one command.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Outcome {
    /// The command succeeded with these results. Commands on modules have none.
    Return(Vec<Value>),
    /// Execution trapped, with the live Wasm frames if the engine knows them exactly.
    Trap(Trap, Option<Backtrace>),
    /// The call stack ran out.
    Exhaustion,
    /// An exception was not caught.
    Exception,
    /// The module is malformed or invalid.
    Rejected(String),
    /// An import is missing or has the wrong type.
    Unlinkable(String),
    /// The export does not exist, or the arguments do not fit it.
    BadCall(String),
    /// The engine ran out of memory or fuel, or met an implementation limit.
    Limit(String),
    /// The way into the engine cannot carry this command.
    Unsupported(String),
    /// The command needs a module or an instance that failed, or the engine had died.
    NotRun,
    /// A script runner, which shows no values, found the command's assertion true.
    AsExpected,
    /// A script runner found the command's assertion false and printed this.
    NotAsExpected(String),
    /// The engine panicked, died of a signal or stopped making sense.
    Crash(String),
    /// The engine's process was killed from outside, as by a lack of memory.
    Killed,
    /// The engine did not answer in time.
    Hang,
}

impl Outcome {
    /// What sort of outcome it is, in a word.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Outcome::Return(_) => "return",
            Outcome::Trap(..) => "trap",
            Outcome::Exhaustion => "exhaustion",
            Outcome::Exception => "exception",
            Outcome::Rejected(_) => "rejected",
            Outcome::Unlinkable(_) => "unlinkable",
            Outcome::BadCall(_) => "bad-call",
            Outcome::Limit(_) => "limit",
            Outcome::Unsupported(_) => "unsupported",
            Outcome::NotRun => "not-run",
            Outcome::AsExpected => "as-expected",
            Outcome::NotAsExpected(_) => "not-as-expected",
            Outcome::Crash(_) => "crash",
            Outcome::Killed => "killed",
            Outcome::Hang => "hang",
        }
    }

    pub(crate) fn without_backtrace(self) -> Outcome {
        match self {
            Outcome::Trap(trap, _) => Outcome::Trap(trap, None),
            other => other,
        }
    }
}

/// The Wasm frames that were live at a trap.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Backtrace {
    pub(crate) functions: Vec<u32>,
    pub(crate) limit: Option<usize>,
}

impl Backtrace {
    /// `functions` holds each frame's function index in its own module, innermost first.
    /// `limit` is the most frames that the engine keeps, if it drops the outer ones.
    pub fn new(functions: Vec<u32>, limit: Option<usize>) -> Backtrace {
        Backtrace { functions, limit }
    }
}
