//! Kinds of trap, in the wording of the specification's test suite.

use std::fmt;

use serde::{Deserialize, Serialize};
use strum::IntoEnumIterator;

/// Why execution trapped. It displays as the specification's test suite words it.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Hash,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumIter,
    strum::IntoStaticStr,
)]
#[non_exhaustive]
pub enum TrapKind {
    /// `unreachable` ran.
    #[strum(to_string = "unreachable")]
    Unreachable,
    /// A division or remainder by zero.
    #[strum(to_string = "integer divide by zero")]
    DivideByZero,
    /// A division or a truncation whose result does not fit.
    #[strum(to_string = "integer overflow")]
    IntegerOverflow,
    /// A truncation of NaN.
    #[strum(to_string = "invalid conversion to integer")]
    InvalidConversion,
    /// An access past the end of a memory or data segment.
    #[strum(to_string = "out of bounds memory access")]
    MemoryOutOfBounds,
    /// A table instruction past the end of a table or element segment.
    #[strum(to_string = "out of bounds table access")]
    TableOutOfBounds,
    /// An access past the end of an array.
    #[strum(to_string = "out of bounds array access")]
    ArrayOutOfBounds,
    /// An indirect call past the end of its table.
    #[strum(to_string = "undefined element")]
    UndefinedElement,
    /// An indirect call of a null entry.
    #[strum(to_string = "uninitialized element")]
    UninitializedElement,
    /// An indirect call of a function with another type.
    #[strum(to_string = "indirect call type mismatch")]
    SignatureMismatch,
    /// `call_ref` or `return_call_ref` of null.
    #[strum(to_string = "null function reference")]
    NullFunction,
    /// `ref.as_non_null` of null.
    #[strum(to_string = "null reference")]
    NullReference,
    /// A structure instruction on null.
    #[strum(to_string = "null structure reference")]
    NullStruct,
    /// An array instruction on null.
    #[strum(to_string = "null array reference")]
    NullArray,
    /// `i31.get` of null.
    #[strum(to_string = "null i31 reference")]
    NullI31,
    /// `throw_ref` of null.
    #[strum(to_string = "null exception reference")]
    NullException,
    /// A failed `ref.cast`.
    #[strum(to_string = "cast failure")]
    CastFailure,
    /// A function of the `tailcheck` host module trapped.
    #[strum(to_string = "host trap")]
    Host,
    /// The call used up the fuel, or passed the deadline, that the setting `interruption` asks for.
    #[strum(to_string = "interrupted")]
    Interrupted,
}

impl TrapKind {
    /// Every trap on null, for an engine that has one code for them all. A cast to a non-nullable type is one.
    pub const ANY_NULL: &[TrapKind] = &[
        TrapKind::NullFunction,
        TrapKind::NullReference,
        TrapKind::NullStruct,
        TrapKind::NullArray,
        TrapKind::NullI31,
        TrapKind::NullException,
        TrapKind::CastFailure,
    ];

    fn wording(self) -> &'static str {
        self.into()
    }
}

/// A trap as an engine reported it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trap {
    pub(crate) kinds: Vec<TrapKind>,
    pub(crate) message: String,
}

impl Trap {
    /// A trap that is one of `kinds`: several where the engine does not tell them apart, and none
    /// where its message is unknown, which makes the check inconclusive.
    pub fn new(kinds: &[TrapKind], message: impl Into<String>) -> Trap {
        Trap { kinds: kinds.to_vec(), message: message.into() }
    }
}

impl From<TrapKind> for Trap {
    fn from(kind: TrapKind) -> Trap {
        Trap::new(&[kind], kind.wording())
    }
}

/// The trap that an `assert_trap` asks for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum ExpectedTrap {
    Kind(TrapKind),
    /// Not a whole wording of the specification: the start of one, or an engine's own message.
    Text(String),
}

impl ExpectedTrap {
    /// Reads the message of an `assert_trap`, which may go on after the wording (`… element 2`).
    pub fn from_message(message: &str) -> ExpectedTrap {
        TrapKind::iter()
            .find(|kind| message.starts_with(kind.wording()))
            .map_or_else(|| ExpectedTrap::Text(message.into()), ExpectedTrap::Kind)
    }

    /// Whether the engine's trap may be this one.
    pub fn matches(&self, trap: &Trap) -> bool {
        match self {
            ExpectedTrap::Kind(kind) => trap.kinds.contains(kind),
            ExpectedTrap::Text(text) => {
                trap.message.contains(text) || trap.kinds.iter().any(|kind| kind.wording().starts_with(text))
            }
        }
    }
}

impl fmt::Display for ExpectedTrap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            ExpectedTrap::Kind(kind) => kind.fmt(f),
            ExpectedTrap::Text(text) => text.fmt(f),
        }
    }
}
