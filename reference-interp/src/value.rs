//! Values and handles as the embedder sees them.

use crate::module::Space;
use crate::types::TypeId;

/// A WebAssembly value. Floats are held as bits, so that equality is exact and NaN payloads are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the variants are the specification's")]
pub enum Value {
    I32(i32),
    I64(i64),
    F32(u32),
    F64(u64),
    V128(u128),
    Ref(Ref),
}

/// A reference. `any.convert_extern` and `extern.convert_any` change only its static type, so a host
/// reference, an i31, a struct and an array are each both an `anyref` and an `externref`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ref {
    /// The null of any hierarchy.
    Null,
    /// A function.
    Func(Func),
    /// A reference made by the embedder, who gives the number its meaning.
    Host(u32),
    /// An unboxed integer, of which only the low 31 bits count.
    I31(u32),
    /// A struct.
    Struct(Object),
    /// An array.
    Array(Object),
    /// A caught exception.
    Exception(Object),
}

/// An address, with the store that it belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Handle {
    pub store: u64,
    pub address: u32,
}

/// A function in a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Func(pub(crate) Handle);

/// An instance of a module in a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Instance(pub(crate) Handle);

/// A struct, array or exception in a store. Once the embedder has been handed one, it is never collected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Object(pub(crate) Handle);

/// What a struct or an array holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contents {
    /// Its type.
    pub ty: TypeId,
    /// The number of its fields or elements.
    pub len: usize,
    /// Its fields, or its first elements. Packed ones are extended with zeros.
    pub values: Vec<Value>,
}

/// Something that a module can import: a function, table, memory, global or tag in a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extern(pub(crate) Space, pub(crate) Handle);

impl Extern {
    /// The function that this is, if it is one.
    pub fn func(self) -> Option<Func> {
        (self.0 == Space::Func).then_some(Func(self.1))
    }
}

impl From<Func> for Extern {
    fn from(func: Func) -> Self {
        Self(Space::Func, func.0)
    }
}
