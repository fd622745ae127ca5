//! The types of WebAssembly (Syntax, Types).

use std::fmt;

/// The type of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "the variants are the specification's")]
pub enum ValType {
    I32,
    I64,
    F32,
    F64,
    V128,
    Ref(RefType),
}

/// The type of a reference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RefType {
    /// Whether null is a value of the type.
    pub nullable: bool,
    /// What the reference points to.
    pub heap: HeapType,
}

/// What a reference points to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants are the specification's")]
pub enum HeapType {
    Any,
    Eq,
    I31,
    Struct,
    Array,
    None,
    Func,
    NoFunc,
    Extern,
    NoExtern,
    Exn,
    NoExn,
    Defined(TypeId),
}

/// A function, struct or array type. Within a store, equivalent types have the same id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TypeId(pub(crate) u32);

/// The type of a function.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct FuncType {
    /// What the function takes.
    pub params: Vec<ValType>,
    /// What the function returns.
    pub results: Vec<ValType>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum StorageType {
    I8,
    I16,
    Val(ValType),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FieldType {
    pub storage: StorageType,
    pub mutable: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum CompositeType {
    Func(FuncType),
    Struct(Vec<FieldType>),
    Array(FieldType),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SubType {
    pub is_final: bool,
    pub supertype: Option<TypeId>,
    pub composite: CompositeType,
}

/// The address type and size range of a memory (in pages) or of a table (in elements).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    pub address: ValType,
    pub min: u64,
    pub max: Option<u64>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct TableType {
    pub bounds: Bounds,
    pub element: RefType,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct GlobalType {
    pub content: ValType,
    pub mutable: bool,
}

/// The size of a memory's page, in bytes.
pub(crate) const PAGE: u64 = 1 << 16;

impl ValType {
    /// `(ref null heap)`.
    pub const fn nullable(heap: HeapType) -> Self {
        Self::Ref(RefType { nullable: true, heap })
    }

    /// `(ref heap)`.
    pub const fn non_null(heap: HeapType) -> Self {
        Self::Ref(RefType { nullable: false, heap })
    }

    pub(crate) fn is_defaultable(self) -> bool {
        !matches!(self, Self::Ref(RefType { nullable: false, .. }))
    }

    /// How many 64-bit slots a value of this type occupies.
    pub(crate) fn slots(self) -> u16 {
        if matches!(self, Self::V128) { 2 } else { 1 }
    }

    pub(crate) fn map_ids(self, map: &impl Fn(TypeId) -> TypeId) -> Self {
        match self {
            Self::Ref(ty) => Self::Ref(ty.map_ids(map)),
            other => other,
        }
    }
}

/// How many 64-bit slots a list of parameters or results occupies.
pub(crate) fn total_slots(types: &[ValType]) -> u16 {
    types.iter().map(|ty| ty.slots()).sum()
}

impl RefType {
    pub(crate) fn map_ids(self, map: &impl Fn(TypeId) -> TypeId) -> Self {
        match self.heap {
            HeapType::Defined(id) => Self { heap: HeapType::Defined(map(id)), ..self },
            _ => self,
        }
    }
}

impl StorageType {
    pub fn unpacked(self) -> ValType {
        match self {
            Self::I8 | Self::I16 => ValType::I32,
            Self::Val(ty) => ty,
        }
    }

    /// The size of an array element of this type.
    pub fn bytes(self) -> u8 {
        match self {
            Self::I8 => 1,
            Self::I16 => 2,
            Self::Val(ValType::I32 | ValType::F32) => 4,
            Self::Val(ValType::I64 | ValType::F64 | ValType::Ref(_)) => 8,
            Self::Val(ValType::V128) => 16,
        }
    }
}

impl SubType {
    pub fn map_ids(&self, map: &impl Fn(TypeId) -> TypeId) -> Self {
        let values = |types: &[ValType]| types.iter().map(|ty| ty.map_ids(map)).collect();
        let field = |field: &FieldType| match field.storage {
            StorageType::Val(ty) => FieldType { storage: StorageType::Val(ty.map_ids(map)), ..*field },
            StorageType::I8 | StorageType::I16 => *field,
        };
        let composite = match &self.composite {
            CompositeType::Func(ty) => {
                CompositeType::Func(FuncType { params: values(&ty.params), results: values(&ty.results) })
            }
            CompositeType::Struct(fields) => CompositeType::Struct(fields.iter().map(field).collect()),
            CompositeType::Array(element) => CompositeType::Array(field(element)),
        };
        Self { is_final: self.is_final, supertype: self.supertype.map(map), composite }
    }
}

impl Bounds {
    /// The largest address, which is also how -1 is written at the address type.
    pub fn max_address(self) -> u64 {
        if self.address == ValType::I64 { u64::MAX } else { u32::MAX.into() }
    }

    /// The most pages that the address type can reach.
    pub fn max_pages(self) -> u64 {
        self.max_address() / PAGE + 1
    }

    /// Limits_sub: what has these bounds can be imported as `expected`.
    pub fn matches(self, expected: Self) -> bool {
        self.address == expected.address
            && self.min >= expected.min
            && expected.max.is_none_or(|limit| self.max.is_some_and(|max| max <= limit))
    }
}

impl fmt::Display for ValType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ref(RefType { nullable: true, heap }) => write!(f, "(ref null {heap})"),
            Self::Ref(RefType { nullable: false, heap }) => write!(f, "(ref {heap})"),
            _ => f.write_str(&format!("{self:?}").to_lowercase()),
        }
    }
}

impl fmt::Display for HeapType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Defined(TypeId(id)) => write!(f, "#{id}"),
            _ => f.write_str(&format!("{self:?}").to_lowercase()),
        }
    }
}
