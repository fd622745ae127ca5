//! Functions in a store, and the types that references have at run time.

use super::{Heap, Shape};
use crate::bits::RawRef;
use crate::registry::Registry;
use crate::types::{HeapType, RefType, TypeId};

/// The `instance` of a host function.
pub(crate) const HOST: u32 = u32::MAX;

/// For the tuned executor: where a function's code starts, and how many slots its frame needs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Entry {
    pub pc: u32,
    pub frame_slots: u16,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Function {
    pub entry: Entry,
    pub ty: TypeId,
    pub instance: u32,
    /// Its index in its module, or among the host's functions.
    pub index: u32,
}

/// Ref_ok: whether a reference has a type.
pub(crate) fn has_type(
    registry: &Registry,
    funcs: &[Function],
    heap: &Heap,
    reference: RawRef,
    ty: RefType,
) -> bool {
    let own = match reference {
        RawRef::Null => return ty.nullable,
        RawRef::Func(address) => HeapType::Defined(funcs[address as usize].ty),
        RawRef::Host(_) => HeapType::Any,
        RawRef::I31(_) => HeapType::I31,
        RawRef::Object(address) => match heap.cell(address).shape {
            Shape::Struct(ty) | Shape::Array { ty, .. } => HeapType::Defined(ty),
            Shape::Exception { .. } => HeapType::Exn,
            Shape::Free => unreachable!("a reachable object was collected"),
        },
    };
    // Whatever is an `anyref` is also its own external form.
    registry.heap_matches(own, if ty.heap == HeapType::Extern { HeapType::Any } else { ty.heap })
}
