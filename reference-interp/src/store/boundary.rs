//! Values crossing between the embedder, for whom they are typed, and slots, in which they are not.

use super::Store;
use crate::bits::{RawRef, Scalar};
use crate::error::Error;
use crate::runtime::{Shape, State, has_type};
use crate::types::ValType;
use crate::value::{Func, Object, Ref, Value};

impl Store {
    /// Checks values against their types, and lays them out in slots. `what` names them in an error.
    pub(super) fn slots(&self, types: &[ValType], values: &[Value], what: &str) -> Result<Vec<u64>, Error> {
        if types.len() != values.len() {
            return Err(Error::Usage(format!("expected {} {what}s, got {}", types.len(), values.len())));
        }
        let State { registry, funcs, heap, .. } = &self.state;
        let mut slots = Vec::with_capacity(values.len());
        for (position, (&ty, &value)) in (1..).zip(types.iter().zip(values)) {
            match (ty, value) {
                (ValType::I32, Value::I32(value)) => slots.push(value.to_slot()),
                (ValType::I64, Value::I64(value)) => slots.push(value.to_slot()),
                (ValType::F32, Value::F32(bits)) => slots.push(bits.into()),
                (ValType::F64, Value::F64(bits)) => slots.push(bits),
                (ValType::V128, Value::V128(bits)) => slots.extend([bits as u64, (bits >> 64) as u64]),
                (ValType::Ref(ty), Value::Ref(reference))
                    if has_type(registry, funcs, heap, self.raw(reference), ty) =>
                {
                    slots.push(self.raw(reference).to_slot());
                }
                _ => {
                    return Err(Error::Usage(format!(
                        "{what} {position} must have type {ty}, but is {value:?}"
                    )));
                }
            }
        }
        Ok(slots)
    }

    fn raw(&self, reference: Ref) -> RawRef {
        match reference {
            Ref::Null => RawRef::Null,
            Ref::Func(func) => RawRef::Func(self.address(func.0)),
            Ref::Host(number) => RawRef::Host(number),
            Ref::I31(bits) => RawRef::I31(bits),
            Ref::Struct(object) | Ref::Array(object) | Ref::Exception(object) => {
                RawRef::Object(self.address(object.0))
            }
        }
    }

    /// Reads values of these types from slots.
    pub(super) fn values(&mut self, types: &[ValType], slots: &[u64]) -> Vec<Value> {
        let mut slots = slots.iter().copied();
        let mut next = || slots.next().expect("there are slots for every type");
        let value = |ty: &ValType| match ty {
            ValType::I32 => Value::I32(next() as i32),
            ValType::I64 => Value::I64(next() as i64),
            ValType::F32 => Value::F32(next() as u32),
            ValType::F64 => Value::F64(next()),
            ValType::V128 => {
                let bits = u128::from(next()) | u128::from(next()) << 64;
                // The embedder cannot tell which lanes are floats, and so cannot compare them as NaNs.
                self.state.watch.expose_as::<u8>(bits);
                Value::V128(bits)
            }
            ValType::Ref(_) => Value::Ref(self.reference(RawRef::from_slot(next()))),
        };
        types.iter().map(value).collect()
    }

    fn reference(&mut self, reference: RawRef) -> Ref {
        match reference {
            RawRef::Null => Ref::Null,
            RawRef::Func(address) => Ref::Func(Func(self.handle(address))),
            RawRef::Host(number) => Ref::Host(number),
            RawRef::I31(bits) => Ref::I31(bits),
            RawRef::Object(address) => match self.state.heap.cell(address).shape {
                Shape::Struct(_) => Ref::Struct(self.pin(address)),
                Shape::Array { .. } => Ref::Array(self.pin(address)),
                Shape::Exception { .. } => Ref::Exception(self.pin(address)),
                Shape::Free => unreachable!("a reachable object was collected"),
            },
        }
    }

    /// Hands an object to the embedder.
    pub(super) fn pin(&mut self, address: u32) -> Object {
        self.state.heap.cell_mut(address).pinned = true;
        Object(self.handle(address))
    }
}
