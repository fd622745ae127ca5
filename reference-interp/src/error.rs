//! The ways in which loading, linking or running a module can fail.

use crate::value::Object;

/// Why a module was refused, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{kind} (at offset {offset:#x})")]
#[non_exhaustive]
pub struct LoadError {
    /// What is wrong.
    pub kind: LoadErrorKind,
    /// The position in the binary, in bytes.
    pub offset: u64,
    /// Whether the module is invalid only by a rule that is in dispute: in unreachable code, what `ref.as_non_null`
    /// or `br_on_null` makes of an unknown operand is a reference. Most engines let it be anything.
    pub disputed: bool,
}

/// What is wrong with a refused module.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LoadErrorKind {
    /// The bytes are not in the binary format.
    #[error("malformed module: {0}")]
    Malformed(String),
    /// The module breaks a validation rule.
    #[error("invalid module: {0}")]
    Invalid(String),
    /// The module uses the named proposal, and so is not a Wasm 3.0 module.
    #[error("the {0} proposal is not part of Wasm 3.0")]
    Unsupported(String),
    /// The module may be valid, but is past a limit of this implementation.
    #[error("implementation limit: {0}")]
    Limit(String),
}

/// Why an instantiation or a call did not complete.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// What was given for an import does not have the import's type.
    #[error("incompatible import type for {module:?} {name:?}")]
    Link {
        /// The import's module name.
        module: String,
        /// The import's item name.
        name: String,
    },
    /// Execution trapped.
    #[error(transparent)]
    Trap(#[from] Trap),
    /// An exception was thrown and not caught. A host function throws it on by returning this error.
    #[error("uncaught exception")]
    Exception(Object),
    /// Calls were nested deeper than the store's limits allow.
    #[error("call stack exhausted")]
    StackExhausted,
    /// The invocation used up its fuel.
    #[error("out of fuel")]
    OutOfFuel,
    /// An allocation was larger than the store's limits allow, or than the system could provide.
    #[error("resource limit: {0} is too large")]
    ResourceLimit(Resource),
    /// The embedder passed values that do not fit a function's type, or the wrong number of imports.
    #[error("{0}")]
    Usage(String),
}

/// Something whose size a store limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant is described by its message")]
pub enum Resource {
    #[error("a memory")]
    Memory,
    #[error("a table")]
    Table,
    #[error("the heap of structs, arrays and exceptions")]
    Heap,
}

/// A kind of trap. It is displayed in the wording of the specification's test suite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant is described by its message")]
pub enum Trap {
    #[error("unreachable")]
    Unreachable,
    #[error("integer divide by zero")]
    DivideByZero,
    #[error("integer overflow")]
    IntegerOverflow,
    #[error("invalid conversion to integer")]
    InvalidConversion,
    #[error("out of bounds memory access")]
    MemoryOutOfBounds,
    #[error("out of bounds table access")]
    TableOutOfBounds,
    #[error("out of bounds array access")]
    ArrayOutOfBounds,
    #[error("undefined element")]
    UndefinedElement,
    #[error("uninitialized element")]
    UninitializedElement,
    #[error("indirect call type mismatch")]
    IndirectCallTypeMismatch,
    #[error("null reference")]
    NullReference,
    #[error("null function reference")]
    NullFunction,
    #[error("null structure reference")]
    NullStruct,
    #[error("null array reference")]
    NullArray,
    #[error("null i31 reference")]
    NullI31,
    #[error("null exception reference")]
    NullException,
    #[error("cast failure")]
    CastFailure,
    #[error("host trap")]
    Host,
}
