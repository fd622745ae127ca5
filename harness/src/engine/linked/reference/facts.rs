//! What the judge needs to know about how the reference ran a command.

use crate::case::TrapKind;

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
    /// Whether the limit that the command met was the one on fuel.
    pub out_of_fuel: bool,
    /// Whether the command allocated an object, grew a table, or its store has a memory of over 16 pages.
    pub allocates: bool,
    /// Whether the command grew a memory or a table, which another engine may refuse to do.
    pub grows: bool,
    /// Whether a NaN among the results may come from arithmetic, which leaves its bits open.
    pub computed_nan: bool,
    /// The traps whose conditions held as well as that of the reported one. An engine may report any of them.
    pub other_traps: Vec<TrapKind>,
    /// Whether the command's module is invalid only by a disputed rule, so that an engine may also accept it.
    pub disputed: bool,
    /// Why another engine may rightly give another outcome, here and in every later command.
    pub nondeterminism: Option<Nondeterminism>,
}

/// A choice that the specification leaves to the engine, and that execution depended on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Nondeterminism {
    NanBits,
    RelaxedSimd,
    FailedGrow,
}
