//! What the judge concludes about a check.

use serde::{Deserialize, Serialize};

use crate::case::Feature;

/// The conclusion about one check.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Verdict {
    Agree,
    Diverge(Divergence),
    /// The specification allows what happened, so the check proves nothing.
    Inconclusive(Freedom),
    Skipped(Skip),
}

/// The way in which an engine was wrong.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, strum::Display,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Kind {
    /// It returned other values.
    WrongResult,
    /// It trapped or threw when it should not, did not when it should, or gave another kind of trap.
    WrongTrap,
    /// A chain of tail calls took space in proportion to its length.
    StackGrowth,
    /// Unbounded plain recursion did not exhaust the stack.
    MissingExhaustion,
    /// A trap's backtrace is not the live frames.
    WrongBacktrace,
    /// It accepted a malformed, invalid or unlinkable module.
    AcceptsInvalid,
    /// It refused to compile or link a valid module.
    RejectsValid,
    /// It panicked or died.
    Crash,
    /// It did not finish.
    Hang,
}

/// A difference that the specification does not allow.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Divergence {
    pub symptom: Symptom,
    /// The index of the command that shows it.
    pub command: usize,
    pub expected: String,
    pub actual: String,
    /// What else the judge knows, for a person to read.
    pub note: Option<String>,
}

/// What two divergences of one bug have in common, whatever the case.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Symptom {
    pub kind: Kind,
    /// The words of a crash or a rejection, without its numbers.
    #[serde(rename = "gist", default, skip_serializing_if = "String::is_empty")]
    pub keywords: String,
}

impl Symptom {
    pub fn new(kind: Kind, message: &str) -> Symptom {
        let telling = |word: &&str| !word.is_empty() && !word.contains(|c: char| c.is_ascii_digit());
        let words = message.split(|c: char| !c.is_alphanumeric() && c != '_').filter(telling);
        Symptom { kind, keywords: words.take(16).collect::<Vec<_>>().join(" ") }
    }
}

impl From<Kind> for Symptom {
    fn from(kind: Kind) -> Symptom {
        Symptom { kind, keywords: String::new() }
    }
}

/// Why a check is inconclusive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
pub(crate) enum Freedom {
    /// Arithmetic may give any NaN, and its bits reached an integer, a memory or a sign.
    #[strum(to_string = "NaN bits")]
    NanBits,
    /// Each relaxed instruction has several right results.
    #[strum(to_string = "relaxed SIMD")]
    RelaxedSimd,
    /// `memory.grow` and `table.grow` may fail at any size.
    #[strum(to_string = "failed grow")]
    FailedGrow,
    /// The size of the stack is the engine's choice.
    #[strum(to_string = "deep plain recursion")]
    DeepRecursion,
    /// Without the reference's answer there is nothing to compare.
    #[strum(to_string = "the reference ran out of fuel or memory")]
    ReferenceLimit,
    /// Appendix A.2 lets an engine limit sizes, counts and resources.
    #[strum(to_string = "a limit of the engine")]
    EngineLimit,
    /// A module that Wasm 3.0 refuses may be valid under a proposal that the engine has.
    #[strum(to_string = "valid under a later proposal")]
    LaterProposal,
    /// The engine trapped where it should, in words that its adapter does not know.
    #[strum(to_string = "unknown trap message")]
    UnknownTrap,
    /// The specification sets no speed, and a slow engine may need the whole timeout for this much work.
    #[strum(to_string = "too much work for the timeout")]
    TooSlow,
    /// The system or a user ended the engine, which says nothing about the engine.
    #[strum(to_string = "the engine was killed")]
    Killed,
    /// Tier-up moves headroom too. Only a chain that exhausts the stack proves a leak.
    #[strum(to_string = "headroom fell, but a long chain ran")]
    UnprovenLeak,
    /// The state that the command started from may rightly be another.
    #[strum(to_string = "after a command that was not judged")]
    UnknownState,
}

/// Why a check was not run.
#[derive(Clone, Debug, PartialEq, Eq, strum::Display)]
pub(crate) enum Skip {
    #[strum(to_string = "the engine lacks {0}")]
    Missing(Feature),
    #[strum(to_string = "not supported: {0}")]
    Unsupported(String),
    #[strum(to_string = "not part of Wasm 3.0")]
    OtherProposal,
    #[strum(to_string = "needs a command that failed")]
    EarlierFailure,
    #[strum(to_string = "the case is empty")]
    Empty,
}
