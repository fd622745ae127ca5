//! The rows and columns of the table that shows what a campaign reached.

use serde::{Deserialize, Serialize};
use strum::IntoEnumIterator;

use crate::case::{Feature, Features};
use crate::module::Callee;

/// One of the three tail-call instructions.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumIter,
)]
pub(crate) enum CallKind {
    #[serde(rename = "return_call")]
    #[strum(to_string = "return_call")]
    Direct,
    #[serde(rename = "return_call_indirect")]
    #[strum(to_string = "return_call_indirect")]
    Indirect,
    #[serde(rename = "return_call_ref")]
    #[strum(to_string = "return_call_ref")]
    Reference,
}

impl CallKind {
    pub fn of(callee: Callee) -> CallKind {
        match callee {
            Callee::Direct(_) => CallKind::Direct,
            Callee::Indirect { .. } => CallKind::Indirect,
            Callee::Reference(_) => CallKind::Reference,
        }
    }

    /// The instructions that an engine with these features has.
    pub(super) fn all(features: Features) -> impl Iterator<Item = CallKind> {
        CallKind::iter()
            .filter(move |kind| *kind != CallKind::Reference || features.has(Feature::FunctionReferences))
    }
}

/// A property of a tail call that engines treat in a way of its own: a row of the table of shapes.
///
/// Every shape can go with every instruction, so an empty cell always means that something was not tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::Display, strum::EnumIter)]
pub(crate) enum Shape {
    #[strum(to_string = "no parameters")]
    NoParameters,
    #[strum(to_string = "over 8 parameters")]
    ManyParameters,
    #[strum(to_string = "over 100 parameters")]
    HundredsOfParameters,
    #[strum(to_string = "frame grows")]
    FrameGrows,
    #[strum(to_string = "frame shrinks")]
    FrameShrinks,
    #[strum(to_string = "floats")]
    Floats,
    #[strum(to_string = "v128")]
    Vectors,
    #[strum(to_string = "function references")]
    FunctionReferences,
    #[strum(to_string = "extern references")]
    ExternReferences,
    #[strum(to_string = "GC references")]
    GcReferences,
    #[strum(to_string = "exception references")]
    ExceptionReferences,
    #[strum(to_string = "no results")]
    NoResults,
    #[strum(to_string = "several results")]
    SeveralResults,
    #[strum(to_string = "over 8 results")]
    ManyResults,
    #[strum(to_string = "subtyped results")]
    SubtypedResults,
    #[strum(to_string = "unused results")]
    UnusedResults,
    #[strum(to_string = "unused parameters")]
    UnusedParameters,
    #[strum(to_string = "constant parameters")]
    ConstantParameters,
    #[strum(to_string = "permuted arguments")]
    PermutedArguments,
    #[strum(to_string = "repeated arguments")]
    RepeatedArguments,
    #[strum(to_string = "constant arguments")]
    ConstantArguments,
    #[strum(to_string = "computed arguments")]
    ComputedArguments,
    #[strum(to_string = "arguments from a call")]
    ArgumentsFromCall,
    #[strum(to_string = "leftover operands")]
    LeftoverOperands,
    #[strum(to_string = "in a block")]
    InBlock,
    #[strum(to_string = "in a loop")]
    InLoop,
    #[strum(to_string = "in an if")]
    InIf,
    #[strum(to_string = "in try_table")]
    InTryTable,
    #[strum(to_string = "in a legacy try")]
    InLegacyTry,
    #[strum(to_string = "over 16 locals")]
    ManyLocals,
    #[strum(to_string = "in a leaf")]
    InLeaf,
    #[strum(to_string = "after a plain call")]
    AfterPlainCall,
    #[strum(to_string = "after allocation")]
    AfterAllocation,

    #[strum(to_string = "before dead code")]
    BeforeDeadCode,
    #[strum(to_string = "to itself")]
    ToItself,
    #[strum(to_string = "within a module")]
    WithinModule,
    #[strum(to_string = "to a forwarder")]
    ToForwarder,
    #[strum(to_string = "to one of a family")]
    InFamily,
    #[strum(to_string = "across modules")]
    AcrossModules,
    #[strum(to_string = "to a re-export")]
    ToReExport,
    #[strum(to_string = "to the host")]
    ToHost,
    #[strum(to_string = "to a host callback")]
    ToCallback,
    #[strum(to_string = "under the embedder")]
    UnderEmbedder,
    #[strum(to_string = "under a start function")]
    UnderStart,
    #[strum(to_string = "under live values")]
    UnderLiveValues,
    #[strum(to_string = "under a handler")]
    UnderHandler,
    #[strum(to_string = "ends in a trap")]
    EndsInTrap,
    #[strum(to_string = "ends in an exception")]
    EndsInException,
    #[strum(to_string = "run over 1,000 times")]
    Hot,

    #[strum(to_string = "at the stack's limit")]
    AtStackLimit,
}
