//! A module instance: from the indices that a module uses to addresses in the store.

use std::sync::Arc;

use crate::module::{Definition, Space};
use crate::types::{RefType, TypeId, ValType};

#[derive(Debug)]
pub(crate) struct ModuleInstance {
    pub module: Arc<Definition>,
    pub addresses: Addresses,
}

/// Where the things that a module names by index are in the store.
#[derive(Debug, Default)]
pub(crate) struct Addresses {
    pub instance: u32,
    /// For each id in the module's registry, the id in the store's.
    pub types: Vec<TypeId>,
    pub funcs: Vec<u32>,
    pub tables: Vec<u32>,
    pub memories: Vec<u32>,
    pub globals: Vec<u32>,
    pub tags: Vec<u32>,
    pub first_elem: u32,
    pub first_data: u32,
}

impl Addresses {
    pub fn type_id(&self, id: TypeId) -> TypeId {
        self.types[id.0 as usize]
    }

    pub fn val_type(&self, ty: ValType) -> ValType {
        ty.map_ids(&|id| self.type_id(id))
    }

    pub fn ref_type(&self, ty: RefType) -> RefType {
        ty.map_ids(&|id| self.type_id(id))
    }

    pub fn space(&self, space: Space) -> &[u32] {
        match space {
            Space::Func => &self.funcs,
            Space::Table => &self.tables,
            Space::Memory => &self.memories,
            Space::Global => &self.globals,
            Space::Tag => &self.tags,
        }
    }

    pub fn space_mut(&mut self, space: Space) -> &mut Vec<u32> {
        match space {
            Space::Func => &mut self.funcs,
            Space::Table => &mut self.tables,
            Space::Memory => &mut self.memories,
            Space::Global => &mut self.globals,
            Space::Tag => &mut self.tags,
        }
    }
}
