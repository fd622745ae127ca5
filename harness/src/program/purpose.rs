//! What a program's stand-ins are for.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Purpose {
    /// A function notes its arguments and returns placeholders.
    Compare,
    /// A function that is not WASI's traps, and the output is kept.
    Run,
}
