//! Lets an embedder look into the objects that it has been handed.

use std::sync::Arc;

use super::{Module, Store};
use crate::runtime::Shape;
use crate::types::{CompositeType, FieldType, TypeId};
use crate::value::{Contents, Object};

impl Store {
    /// A struct's fields, or an array's first `most` elements. An exception has neither.
    pub fn contents(&mut self, object: Object, most: usize) -> Option<Contents> {
        let cell = self.state.heap.cell(self.address(object.0));
        let (Shape::Struct(ty) | Shape::Array { ty, .. }) = cell.shape else { return None };
        let unpacked = |field: &FieldType| field.storage.unpacked();
        let (len, types, slots): (_, Vec<_>, Vec<_>) = match &self.state.registry.get(ty).composite {
            CompositeType::Struct(fields) => {
                (fields.len(), fields.iter().map(unpacked).collect(), cell.slots().collect())
            }
            CompositeType::Array(element) => {
                let (len, size) = (cell.array_len() as usize, usize::from(element.storage.bytes()));
                let slot = |bytes: &[u8]| bytes.iter().rfold(0, |high, &low| high << 8 | u64::from(low));
                let slots = cell.bytes[..len.min(most) * size].chunks(size.min(8)).map(slot);
                (len, vec![unpacked(element); len.min(most)], slots.collect())
            }
            CompositeType::Func(_) => return None,
        };
        Some(Contents { ty, len, values: self.values(&types, &slots) })
    }

    /// The first index that `module` has for a type, once its instantiation in this store has begun.
    pub fn type_index(&self, module: &Module, ty: TypeId) -> Option<u32> {
        let instance =
            self.state.instances.iter().find(|instance| Arc::ptr_eq(&instance.module, &module.0))?;
        let index = module.0.types.iter().position(|&own| instance.addresses.type_id(own) == ty)?;
        Some(index as u32)
    }
}
