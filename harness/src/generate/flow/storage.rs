//! The globals, tables, memories and tags that rules add to a module.

use wasm_encoder::Instruction::*;
use wasm_encoder::ValType::{self, F32, F64, I32, I64, V128};
use wasm_encoder::{FuncType, MemArg, MemArgTarget, MemoryType, RefType, TableType};

use super::coder::{Coder, SharedItem, require};
use super::palette::Allocation;
use super::types;
use crate::case::Feature;
use crate::module::{Entity, Instruction, Items, Mode, Module, Segment, Space, default_value};

/// Rules share this many globals of one type, and as many tables, memories and tags.
const ALIKE: usize = 2;
/// The length of a table of values.
pub const SLOTS: u32 = 4;
/// Computed addresses are below this, so that loads meet what stores have left.
const WINDOW: i32 = 32;

/// A global that no other rule touches. It holds the type's defaultable form.
pub fn new_global(code: &mut Coder, ty: ValType) -> Option<u32> {
    let ty = types::defaultable(ty);
    Some(code.module.add_global(ty, true, vec![default_value(ty)?]))
}

pub fn global(code: &mut Coder, ty: ValType) -> Option<u32> {
    require(ty.is_defaultable())?;
    let which = code.choices.below(ALIKE);
    code.shared(SharedItem::Global(ty, which), |code| new_global(code, ty))
}

/// A table that no other rule touches. Without reference types, a module has only one.
pub fn new_table(code: &mut Coder, element_type: RefType, length: u32) -> Option<u32> {
    require(code.has(Feature::ReferenceTypes) || code.module.tables.is_empty())?;
    let table64 = code.has(Feature::Memory64) && code.choices.chance(25);
    let element_type = RefType { nullable: true, ..element_type };
    let ty = TableType { element_type, table64, minimum: length.into(), maximum: None, shared: false };
    code.module.tables.push(Entity::defined(ty, None));
    Some(code.module.len(Space::Table) - 1)
}

pub fn table(code: &mut Coder, ty: ValType) -> Option<u32> {
    let element = types::reference(ty).filter(|ty| ty.nullable)?;
    code.shared(SharedItem::Table(ty, 0), |code| new_table(code, element, SLOTS))
}

/// A table of callees, which no rule writes.
pub fn callees(code: &mut Coder, element: RefType) -> Option<u32> {
    let which = if code.has(Feature::ReferenceTypes) { code.choices.below(ALIKE) } else { 0 };
    code.shared(SharedItem::Callees(element.into(), which), |code| new_table(code, element, 0))
}

/// Makes a table longer by slots that hold these functions, and gives the first of them.
pub fn append(module: &mut Module, table: u32, functions: &[u32]) -> u32 {
    let ty = &mut module.tables[table as usize].ty;
    let (first, element) = (ty.minimum as u32, ty.element_type);
    ty.minimum += functions.len() as u64;
    let contents = match element {
        RefType::FUNCREF => Items::Functions(functions.into()),
        _ => Items::Expressions(element, functions.iter().map(|function| vec![RefFunc(*function)]).collect()),
    };
    let offset = vec![address(module, Space::Table, table, first)];
    module.elements.push(Segment { mode: Mode::Active { target: table, offset }, contents });
    first
}

/// A constant index into a table or a memory.
pub fn address(module: &Module, space: Space, index: u32, address: u32) -> Instruction {
    match module.address_type(space, index) {
        ValType::I64 => I64Const(address.into()),
        _ => I32Const(address.cast_signed()),
    }
}

/// Turns an `i32` operand into an index into a table or a memory.
pub fn widen_address(code: &mut Coder, space: Space, index: u32) {
    let is_wide = code.module.address_type(space, index) == ValType::I64;
    code.emit(is_wide.then_some(Instruction::I64ExtendI32U));
}

/// Turns any `i32` operand into an address near the start of a memory.
pub fn into_window(code: &mut Coder, memory: u32) {
    code.emit([I32Const(WINDOW - 1), I32And]);
    widen_address(code, Space::Memory, memory);
}

/// A memory of one page, which can grow by two. It starts with bytes that tell one load from another.
pub fn memory(code: &mut Coder) -> Option<u32> {
    let which = if code.has(Feature::MultiMemory) { code.choices.below(ALIKE) } else { 0 };
    code.shared(SharedItem::Memory(which), |code| {
        require(code.has(Feature::MultiMemory) || code.module.memories.is_empty())?;
        let memory64 = code.has(Feature::Memory64) && code.choices.chance(25);
        let ty = MemoryType { minimum: 1, maximum: Some(3), memory64, shared: false, page_size_log2: None };
        code.module.memories.push(Entity::defined(ty, ()));
        let target = code.module.len(Space::Memory) - 1;
        let mode = Mode::Active { target, offset: vec![address(&code.module, Space::Memory, target, 0)] };
        let contents = Vec::from_iter((0..WINDOW).map(|_| code.choices.bits() as u8));
        code.module.data.push(Segment { mode, contents });
        Some(target)
    })
}

pub fn has_tags(code: &Coder) -> bool {
    code.has(Feature::Exceptions) || code.has(Feature::LegacyExceptions)
}

pub fn may_throw(code: &Coder) -> bool {
    has_tags(code) && code.scope.allowed.may_throw && code.dialect.allocation == Allocation::Allowed
}

/// A tag that no other rule throws.
pub fn new_tag(code: &mut Coder, payload: &[ValType]) -> Option<u32> {
    require(has_tags(code))?;
    let ty = code.module.intern(FuncType::new(payload.to_vec(), []));
    code.module.tags.push(Entity::defined(ty, ()));
    Some(code.module.len(Space::Tag) - 1)
}

/// A tag and its payload.
pub fn tag(code: &mut Coder) -> Option<(u32, Vec<ValType>)> {
    let which = code.choices.below(ALIKE);
    let tag = code.shared(SharedItem::Tag(which), |code| {
        let payload = code.few_types();
        new_tag(code, &payload)
    })?;
    Some((tag, code.module.function_type(code.module.tags[tag as usize].ty)?.params().into()))
}

pub type MemoryAccess = fn(MemArg) -> Instruction;

#[rustfmt::skip]
const VECTOR_LOADS: &[MemoryAccess] = &[
    V128Load, V128Load, V128Load32Zero, V128Load64Zero,
    V128Load8Splat, V128Load16Splat, V128Load32Splat, V128Load64Splat,
    V128Load8x8S, V128Load8x8U, V128Load16x4S, V128Load16x4U, V128Load32x2S, V128Load32x2U,
];

/// The loads and the stores of a type.
pub fn accesses(ty: ValType) -> Option<(&'static [MemoryAccess], &'static [MemoryAccess])> {
    Some(match ty {
        I32 => (&[I32Load, I32Load8S, I32Load8U, I32Load16S, I32Load16U], &[I32Store, I32Store8, I32Store16]),
        I64 => (
            &[I64Load, I64Load8S, I64Load8U, I64Load16S, I64Load16U, I64Load32S, I64Load32U],
            &[I64Store, I64Store8, I64Store16, I64Store32],
        ),
        F32 => (&[F32Load], &[F32Store]),
        F64 => (&[F64Load], &[F64Store]),
        V128 => (VECTOR_LOADS, &[V128Store]),
        ValType::Ref(_) => return None,
    })
}

/// One of these loads or stores, at this offset.
pub fn access(code: &mut Coder, memory: u32, options: &[MemoryAccess], offset: u64) -> Instruction {
    code.choices.pick(options)(memarg(memory, offset))
}

pub fn memarg(memory: u32, offset: u64) -> MemArg {
    MemArg { offset, align: 0, target: MemArgTarget::Memory(memory), ordering: None }
}
