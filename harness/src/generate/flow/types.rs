//! Subtyping among the value types of one module.
//!
//! Two indices count as two types even if they are spelled alike. That errs on the safe side: what fits here
//! fits for a validator.

use wasm_encoder::{AbstractHeapType, CompositeInnerType, FieldType, FuncType, HeapType, RefType, ValType};

use crate::module::Module;

pub const fn named(ty: AbstractHeapType) -> HeapType {
    HeapType::Abstract { shared: false, ty }
}

pub const fn nullable(heap_type: HeapType) -> ValType {
    ValType::Ref(RefType { nullable: true, heap_type })
}

pub const fn non_null(heap_type: HeapType) -> ValType {
    ValType::Ref(RefType { nullable: false, heap_type })
}

pub const NUMBERS: [ValType; 4] = [ValType::I32, ValType::I64, ValType::F32, ValType::F64];
pub const EXN: HeapType = named(AbstractHeapType::Exn);
pub const EQ: HeapType = named(AbstractHeapType::Eq);

pub fn reference(ty: ValType) -> Option<RefType> {
    if let ValType::Ref(ty) = ty { Some(ty) } else { None }
}

/// The nearest type that has a default value.
pub fn defaultable(ty: ValType) -> ValType {
    reference(ty).map_or(ty, |ty| nullable(ty.heap_type))
}

pub fn form(module: &Module, ty: u32) -> &CompositeInnerType {
    &module.types[ty as usize].definition.composite_type.inner
}

/// The fields of a structure type. Other types have none.
pub fn fields(module: &Module, ty: u32) -> Option<Vec<FieldType>> {
    if let CompositeInnerType::Struct(ty) = form(module, ty) { Some(ty.fields.to_vec()) } else { None }
}

pub fn element(module: &Module, ty: u32) -> Option<FieldType> {
    if let CompositeInnerType::Array(ty) = form(module, ty) { Some(ty.0) } else { None }
}

pub fn signature_of(module: &Module, function: u32) -> FuncType {
    let ty = module.functions[function as usize].ty;
    module.function_type(ty).expect("a valid module's function has a function type").clone()
}

pub fn supertype(module: &Module, ty: u32) -> Option<u32> {
    module.types[ty as usize].definition.supertype_idxs.first().copied()
}

/// The type itself, and the supertypes that have its very parameters and results.
pub fn equal_signatures(module: &Module, ty: u32) -> Vec<u32> {
    let ancestors = std::iter::successors(Some(ty), |ty| supertype(module, *ty));
    ancestors.take_while(|wider| module.function_type(*wider) == module.function_type(ty)).collect()
}

/// The heap type itself, and then each one above it. From a bottom type it goes straight to the top.
pub fn ancestors(module: &Module, heap: HeapType) -> impl Iterator<Item = HeapType> {
    use AbstractHeapType::{Any, Array, Eq, Exn, Extern, Func, I31, NoExn, NoExtern, NoFunc, Struct};
    std::iter::successors(Some(heap), |heap| {
        Some(match *heap {
            HeapType::Concrete(ty) => match (supertype(module, ty), form(module, ty)) {
                (Some(parent), _) => HeapType::Concrete(parent),
                (None, CompositeInnerType::Struct(_)) => named(Struct),
                (None, CompositeInnerType::Array(_)) => named(Array),
                (None, _) => named(Func),
            },
            HeapType::Abstract { ty: I31 | Struct | Array, .. } => named(Eq),
            HeapType::Abstract { ty: Eq | AbstractHeapType::None, .. } => named(Any),
            HeapType::Abstract { ty: NoFunc, .. } => named(Func),
            HeapType::Abstract { ty: NoExtern, .. } => named(Extern),
            HeapType::Abstract { ty: NoExn, .. } => named(Exn),
            _ => return None,
        })
    })
}

pub fn top(module: &Module, heap: HeapType) -> HeapType {
    ancestors(module, heap).last().unwrap_or(heap)
}

/// The type below all others of this one's hierarchy.
pub fn bottom(module: &Module, heap: HeapType) -> HeapType {
    named(match top(module, heap) {
        HeapType::FUNC => AbstractHeapType::NoFunc,
        HeapType::EXTERN => AbstractHeapType::NoExtern,
        EXN => AbstractHeapType::NoExn,
        _ => AbstractHeapType::None,
    })
}

pub fn heap_fits(module: &Module, heap: HeapType, wider: HeapType) -> bool {
    ancestors(module, heap).any(|ancestor| ancestor == wider)
}

/// Whether `ty` is a subtype of `wider`.
pub fn fits(module: &Module, ty: ValType, wider: ValType) -> bool {
    match (ty, wider) {
        (ValType::Ref(ty), ValType::Ref(wider)) => {
            (wider.nullable || !ty.nullable) && heap_fits(module, ty.heap_type, wider.heap_type)
        }
        _ => ty == wider,
    }
}

pub fn all_fit(module: &Module, types: &[ValType], wider: &[ValType]) -> bool {
    types.len() == wider.len() && types.iter().zip(wider).all(|(ty, wider)| fits(module, *ty, *wider))
}
