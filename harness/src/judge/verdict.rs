//! What the judge concludes about a check.

use super::symptom::Symptom;
use crate::case::{Feature, Outcome};

/// The conclusion about one check.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Verdict {
    Agree,
    Diverge(Divergence),
    /// The specification allows what happened, so the check proves nothing.
    Inconclusive(Freedom),
    Skipped(Skip),
}

impl Verdict {
    /// Whether the check was passed or failed.
    pub fn is_judged(&self) -> bool {
        matches!(self, Verdict::Agree | Verdict::Diverge(_))
    }
}

/// A difference that the specification does not allow.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Divergence {
    pub symptom: Symptom,
    /// The index of the command that shows it.
    pub command: usize,
    pub expected: String,
    pub actual: Actual,
    /// What else the judge knows, for a person to read.
    pub note: Option<String>,
}

impl Divergence {
    /// Whether the engine failed by giving no answer.
    pub fn is_timeout(&self) -> bool {
        self.actual == Actual::Outcome(Outcome::Hang)
    }
}

/// What an engine did wrong.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Actual {
    Outcome(Outcome),
    /// What was seen beside a right outcome, in words.
    Measured(String),
}

/// Why a check is inconclusive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumIter)]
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
    /// The same, where the engine also refuses a module of that size which holds nothing else.
    #[strum(to_string = "beyond a measured limit of the engine")]
    MeasuredLimit,
    /// The specification's authors do not agree on whether this module is valid.
    #[strum(to_string = "the specification's text is disputed (WebAssembly/spec#2235)")]
    Disputed,
    /// Either of the two may be wrong, so the engine is not blamed for siding with the other.
    #[strum(to_string = "wasmparser's validator disagrees with the reference's")]
    ValidatorsDisagree,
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
    /// A leak might have fitted into the stack.
    #[strum(to_string = "the stack is too large for any chain to fill")]
    StackTooLarge,
    /// The state that the command started from may rightly be another.
    #[strum(to_string = "after a command that was not judged")]
    UnknownState,
    /// With `--only tail-calls`: the engine is wrong, but that is not what was asked.
    #[strum(to_string = "a failure that needs no tail call")]
    NoTailCall,
}

impl Freedom {
    /// What a user can do about a check that the engine left open for this reason.
    pub fn advice(self) -> &'static str {
        match self {
            Freedom::TooSlow => "raise --timeout, or lower --jobs",
            Freedom::Killed => "give the engine more memory or processor time, or lower --jobs",
            Freedom::EngineLimit | Freedom::FailedGrow => "raise the engine's limits, or give it more memory",
            Freedom::DeepRecursion => "give the engine a larger stack",
            Freedom::StackTooLarge => "give the engine a smaller stack",
            Freedom::UnknownTrap => "map its words with -e traps:FILE:ENGINE",
            Freedom::UnknownState => "see to the other reasons first",
            Freedom::NoTailCall => "run without --only to see those failures, and mend them first",
            Freedom::LaterProposal => "switch off the proposals that came after Wasm 3.0",
            Freedom::ValidatorsDisagree => "report the modules to tailcheck's maintainers",
            Freedom::ReferenceLimit => "raise --fuel and --max-memory",
            Freedom::NanBits | Freedom::RelaxedSimd | Freedom::MeasuredLimit | Freedom::Disputed => {
                "run more cases"
            }
        }
    }
}

/// Why a check was not run.
#[derive(Clone, Debug, PartialEq, Eq, strum::Display)]
pub(crate) enum Skip {
    #[strum(to_string = "the engine lacks {0}")]
    Missing(Feature),
    #[strum(to_string = "the probe of {0} failed")]
    FailedProbe(Feature),
    #[strum(to_string = "the engine gave no answer")]
    NoAnswer,
    #[strum(to_string = "the script needs {0}, which tailcheck lacks")]
    Directive(String),
    #[strum(to_string = "not supported: {0}")]
    Unsupported(String),
    #[strum(to_string = "not part of Wasm 3.0")]
    OtherProposal,
    #[strum(to_string = "needs a command that failed")]
    EarlierFailure,
    #[strum(to_string = "the case is empty")]
    Empty,
    #[strum(to_string = "none of the module's functions can be called")]
    NothingToCall,
    #[strum(to_string = "the module fails while it is instantiated, so none of its functions ran")]
    NoInstance,
}
