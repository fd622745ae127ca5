//! Instructions that need the whole store, and so run while the machine is stopped.

use crate::types::{StorageType, TypeId};

/// Each takes its operands from consecutive slots, as from a stack, and leaves its result in the first.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Complex {
    MemorySize { memory: u32 },
    MemoryGrow { memory: u32 },
    MemoryFill { memory: u32 },
    MemoryCopy { dst: u32, src: u32 },
    MemoryInit { memory: u32, data: u32 },
    DataDrop { data: u32 },
    TableSize { table: u32 },
    TableGrow { table: u32 },
    TableFill { table: u32 },
    TableCopy { dst: u32, src: u32 },
    TableInit { table: u32, elem: u32 },
    ElemDrop { elem: u32 },
    StructNew { ty: TypeId },
    StructNewDefault { ty: TypeId, slots: u16 },
    ArrayNew { ty: TypeId, element: StorageType },
    ArrayNewDefault { ty: TypeId, element: StorageType },
    ArrayNewFixed { ty: TypeId, element: StorageType },
    ArrayNewData { ty: TypeId, element: StorageType, data: u32 },
    ArrayNewElem { ty: TypeId, element: StorageType, elem: u32 },
    ArrayFill { element: StorageType },
    ArrayCopy { element: StorageType },
    ArrayInitData { element: StorageType, data: u32 },
    ArrayInitElem { element: StorageType, elem: u32 },
    Throw { tag: u32 },
    ThrowRef,
    CallHost { func: u32 },
}
