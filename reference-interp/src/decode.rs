//! From the decoder's types to ours: indices are looked up, and what is not in Wasm 3.0 is refused by name.

use wasmparser::{self as wp, AbstractHeapType, Operator};

use crate::error::{LoadError, LoadErrorKind};
use crate::module::Definition;
use crate::types::{
    Bounds, CompositeType, FieldType, FuncType, GlobalType, HeapType, RefType, StorageType, SubType,
    TableType, TypeId, ValType,
};

/// A reason to refuse a module. Unless it has an offset, it is about whatever was read last.
#[derive(Debug)]
pub(crate) struct Refusal(Box<(LoadErrorKind, Option<u64>)>);

pub(crate) type Result<T = ()> = std::result::Result<T, Refusal>;

/// Why looking something up in a module cannot fail at run time.
pub(crate) const VALIDATED: &str = "the module was validated";

impl Refusal {
    #[cold]
    pub fn new(kind: LoadErrorKind) -> Self {
        Self(Box::new((kind, None)))
    }

    pub fn located(self, last_read: u64) -> LoadError {
        let (kind, offset) = *self.0;
        LoadError { kind, offset: offset.unwrap_or(last_read), disputed: false }
    }
}

impl From<wp::Error> for Refusal {
    fn from(error: wp::Error) -> Self {
        /// The sizes that the decoder bounds although the binary format does not.
        const BOUNDED: [&str; 5] =
            ["function params", "function returns", "struct fields", "catches", "string size"];
        let message = error.message().to_owned();
        let kind = match error.missing_wasm_feature().and_then(|feature| feature.iter_names().next()) {
            Some((name, _)) => LoadErrorKind::Unsupported(name.to_lowercase().replace('_', "-")),
            None if BOUNDED.iter().any(|size| message.starts_with(size)) => LoadErrorKind::Limit(message),
            None => LoadErrorKind::Malformed(message),
        };
        Self(Box::new((kind, Some(error.offset()))))
    }
}

/// Makes a [`Refusal`] of the given kind from a format string.
macro_rules! refusal {
    ($kind:ident, $($message:tt)+) => {
        $crate::decode::Refusal::new($crate::error::LoadErrorKind::$kind(format!($($message)+)))
    };
}

/// Refuses the module, as invalid unless another kind is named, if a premise of a rule does not hold.
macro_rules! require {
    ($premise:expr, $kind:ident, $($message:tt)+) => {
        if !$premise {
            return Err($crate::decode::refusal!($kind, $($message)+));
        }
    };
    ($premise:expr, $($message:tt)+) => { $crate::decode::require!($premise, Invalid, $($message)+) };
}

pub(crate) use {refusal, require};

/// The entry of an index space, which must exist.
pub(crate) fn lookup<'a, T>(space: &'a [T], index: u32, what: &str) -> Result<&'a T> {
    space.get(index as usize).ok_or_else(|| refusal!(Invalid, "unknown {what} {index}"))
}

/// The refusal of an operator that has no rule in Wasm 3.0.
pub(crate) fn unsupported(operator: &Operator<'_>) -> Refusal {
    macro_rules! proposal {
        ($(@$proposal:ident $op:ident $({ $($fields:tt)* })? => $visit:ident ($($arity:tt)*))*) => {
            match operator {
                $(Operator::$op { .. } => stringify!($proposal),)*
                _ => "unknown",
            }
        };
    }
    refusal!(Unsupported, "{}", wp::for_each_operator!(proposal).replace('_', "-"))
}

/// The memory that a load or store names.
pub(crate) fn memory_index(memarg: wp::MemArg) -> Result<u32> {
    match memarg.target {
        wp::MemArgTarget::Memory(index) => Ok(index),
        wp::MemArgTarget::Array(_) => Err(refusal!(Unsupported, "multibyte-array-access")),
    }
}

pub(crate) fn memory_type(ty: wp::MemoryType) -> Result<Bounds> {
    require!(!ty.shared, Unsupported, "threads");
    require!(ty.page_size_log2.is_none(), Unsupported, "custom-page-sizes");
    Ok(Bounds { address: address_type(ty.memory64), min: ty.initial, max: ty.maximum })
}

fn address_type(is_64: bool) -> ValType {
    if is_64 { ValType::I64 } else { ValType::I32 }
}

fn unshared(shared: bool) -> Result {
    require!(!shared, Unsupported, "shared-everything-threads");
    Ok(())
}

impl Definition {
    pub fn type_id(&self, index: u32) -> Result<TypeId> {
        lookup(&self.types, index, "type").copied()
    }

    fn composite(&self, index: u32) -> Result<&CompositeType> {
        Ok(&self.registry.get(self.type_id(index)?).composite)
    }

    pub fn func_type(&self, index: u32) -> Result<&FuncType> {
        match self.composite(index)? {
            CompositeType::Func(ty) => Ok(ty),
            _ => Err(refusal!(Invalid, "type {index} is not a function type")),
        }
    }

    pub fn struct_type(&self, index: u32) -> Result<&[FieldType]> {
        match self.composite(index)? {
            CompositeType::Struct(fields) => Ok(fields),
            _ => Err(refusal!(Invalid, "type {index} is not a struct type")),
        }
    }

    pub fn array_type(&self, index: u32) -> Result<FieldType> {
        match self.composite(index)? {
            CompositeType::Array(element) => Ok(*element),
            _ => Err(refusal!(Invalid, "type {index} is not an array type")),
        }
    }

    pub fn type_of_func(&self, func: u32) -> Result<&FuncType> {
        Ok(self.registry.func(*lookup(&self.funcs, func, "function")?))
    }

    pub fn type_of_tag(&self, tag: u32) -> Result<&FuncType> {
        Ok(self.registry.func(*lookup(&self.tags, tag, "tag")?))
    }

    pub fn memory(&self, index: u32) -> Result<Bounds> {
        lookup(&self.memories, index, "memory").copied()
    }

    pub fn table(&self, index: u32) -> Result<TableType> {
        lookup(&self.tables, index, "table").copied()
    }

    pub fn global(&self, index: u32) -> Result<GlobalType> {
        lookup(&self.globals, index, "global").copied()
    }

    fn defined_type(&self, index: wp::UnpackedIndex) -> Result<TypeId> {
        self.type_id(index.as_module_index().unwrap_or(u32::MAX))
    }

    pub fn heap_type(&self, ty: wp::HeapType) -> Result<HeapType> {
        let (shared, ty) = match ty {
            wp::HeapType::Concrete(index) => return self.defined_type(index).map(HeapType::Defined),
            wp::HeapType::Exact(_) => return Err(refusal!(Unsupported, "custom-descriptors")),
            wp::HeapType::Abstract { shared, ty } => (shared, ty),
        };
        unshared(shared)?;
        Ok(match ty {
            AbstractHeapType::Any => HeapType::Any,
            AbstractHeapType::Eq => HeapType::Eq,
            AbstractHeapType::I31 => HeapType::I31,
            AbstractHeapType::Struct => HeapType::Struct,
            AbstractHeapType::Array => HeapType::Array,
            AbstractHeapType::None => HeapType::None,
            AbstractHeapType::Func => HeapType::Func,
            AbstractHeapType::NoFunc => HeapType::NoFunc,
            AbstractHeapType::Extern => HeapType::Extern,
            AbstractHeapType::NoExtern => HeapType::NoExtern,
            AbstractHeapType::Exn => HeapType::Exn,
            AbstractHeapType::NoExn => HeapType::NoExn,
            AbstractHeapType::Cont | AbstractHeapType::NoCont => {
                return Err(refusal!(Unsupported, "stack-switching"));
            }
        })
    }

    pub fn ref_type(&self, ty: wp::RefType) -> Result<RefType> {
        Ok(RefType { nullable: ty.is_nullable(), heap: self.heap_type(ty.heap_type())? })
    }

    pub fn val_type(&self, ty: wp::ValType) -> Result<ValType> {
        Ok(match ty {
            wp::ValType::I32 => ValType::I32,
            wp::ValType::I64 => ValType::I64,
            wp::ValType::F32 => ValType::F32,
            wp::ValType::F64 => ValType::F64,
            wp::ValType::V128 => ValType::V128,
            wp::ValType::Ref(ty) => ValType::Ref(self.ref_type(ty)?),
        })
    }

    pub fn block_type(&self, ty: wp::BlockType) -> Result<BlockType<'_>> {
        Ok(match ty {
            wp::BlockType::Empty => BlockType::returning(Types::List(&[])),
            wp::BlockType::Type(ty) => BlockType::returning(Types::One(self.val_type(ty)?)),
            wp::BlockType::FuncType(index) => {
                let ty = self.func_type(index)?;
                BlockType { params: Types::List(&ty.params), results: Types::List(&ty.results) }
            }
        })
    }

    pub fn table_type(&self, ty: wp::TableType) -> Result<TableType> {
        unshared(ty.shared)?;
        let bounds = Bounds { address: address_type(ty.table64), min: ty.initial, max: ty.maximum };
        Ok(TableType { bounds, element: self.ref_type(ty.element_type)? })
    }

    pub fn global_type(&self, ty: wp::GlobalType) -> Result<GlobalType> {
        unshared(ty.shared)?;
        Ok(GlobalType { content: self.val_type(ty.content_type)?, mutable: ty.mutable })
    }

    fn field_type(&self, field: &wp::FieldType) -> Result<FieldType> {
        let storage = match field.element_type {
            wp::StorageType::I8 => StorageType::I8,
            wp::StorageType::I16 => StorageType::I16,
            wp::StorageType::Val(ty) => StorageType::Val(self.val_type(ty)?),
        };
        Ok(FieldType { storage, mutable: field.mutable })
    }

    pub fn sub_type(&self, ty: &wp::SubType) -> Result<SubType> {
        let wp::CompositeType { inner, shared, descriptor_idx, describes_idx } = &ty.composite_type;
        unshared(*shared)?;
        require!(descriptor_idx.is_none() && describes_idx.is_none(), Unsupported, "custom-descriptors");
        require!(ty.supertype_idxs.len() <= 1, "a type has at most one supertype");
        let values = |types: &[wp::ValType]| types.iter().map(|&ty| self.val_type(ty)).collect::<Result<_>>();
        let composite = match inner {
            wp::CompositeInnerType::Func(ty) => {
                CompositeType::Func(FuncType { params: values(ty.params())?, results: values(ty.results())? })
            }
            wp::CompositeInnerType::Struct(ty) => CompositeType::Struct(
                ty.fields.iter().map(|field| self.field_type(field)).collect::<Result<_>>()?,
            ),
            wp::CompositeInnerType::Array(ty) => CompositeType::Array(self.field_type(&ty.0)?),
            wp::CompositeInnerType::Cont(_) => return Err(refusal!(Unsupported, "stack-switching")),
        };
        let supertype =
            ty.supertype_idxs.first().map(|index| self.defined_type(index.unpack())).transpose()?;
        Ok(SubType { is_final: ty.is_final, supertype, composite })
    }
}

/// A list of value types that is cheap to copy.
#[derive(Clone, Copy)]
pub(crate) enum Types<'a> {
    One(ValType),
    List(&'a [ValType]),
}

impl std::ops::Deref for Types<'_> {
    type Target = [ValType];
    fn deref(&self) -> &[ValType] {
        match self {
            Self::One(ty) => std::slice::from_ref(ty),
            Self::List(types) => types,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct BlockType<'a> {
    pub params: Types<'a>,
    pub results: Types<'a>,
}

impl<'a> BlockType<'a> {
    pub fn returning(results: Types<'a>) -> Self {
        Self { params: Types::List(&[]), results }
    }
}
