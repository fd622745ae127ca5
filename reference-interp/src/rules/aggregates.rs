//! Structs and arrays (Execution, Instructions, Reference Instructions).

use std::ops::Range;

use wasmparser::Operator;

use super::references::extend;
use super::stack::{Val, from_bytes, slots, to_bytes};
use super::{Config, Step, copy_order, in_bounds};
use crate::bits::RawRef;
use crate::decode::VALIDATED;
use crate::error::Trap;
use crate::runtime::{ModuleInstance, Shape};
use crate::types::{FieldType, StorageType};

/// Where a field or an element is in its object's bytes, and its type.
#[derive(Clone, Copy)]
struct Field {
    offset: usize,
    ty: StorageType,
}

impl Config<'_> {
    pub(super) fn aggregate_instruction(
        &mut self,
        instance: &ModuleInstance,
        operator: &Operator<'_>,
    ) -> Step {
        let fields = |x| instance.module.struct_type(x).expect(VALIDATED);
        match *operator {
            // Step/struct.new
            Operator::StructNew { struct_type_index: x } => {
                let object = self.new_record(Shape::Struct(instance.ty(x)), fields(x).len())?;
                self.push_ref(RawRef::Object(object));
            }
            // Step_read/struct.new_default
            Operator::StructNewDefault { struct_type_index: x } => {
                self.push_all(fields(x).iter().map(|field| Val::of(field.storage.unpacked(), 0)).collect());
                self.aggregate_instruction(instance, &Operator::StructNew { struct_type_index: x })?;
            }
            // Step_read/struct.get-null and struct.get-struct
            Operator::StructGet { struct_type_index: x, field_index: i }
            | Operator::StructGetU { struct_type_index: x, field_index: i }
            | Operator::StructGetS { struct_type_index: x, field_index: i } => {
                let object = self.pop_object(Trap::NullStruct)?;
                self.push(self.get(
                    object,
                    field(fields(x), i),
                    matches!(operator, Operator::StructGetS { .. }),
                ));
            }
            // Step/struct.set-null and struct.set-struct
            Operator::StructSet { struct_type_index: x, field_index: i } => {
                let (value, object) = (self.pop(), self.pop_object(Trap::NullStruct)?);
                self.set(object, field(fields(x), i), value);
            }

            _ => self.array_instruction(instance, operator)?,
        }
        Ok(())
    }

    fn array_instruction(&mut self, instance: &ModuleInstance, operator: &Operator<'_>) -> Step {
        let storage = |x| instance.module.array_type(x).expect(VALIDATED).storage;
        let size = |x| u64::from(storage(x).bytes());
        let element = |x, i: usize| Field { offset: i * size(x) as usize, ty: storage(x) };
        match *operator {
            // Step_pure/array.new. Here and below, operands stay on the stack for the collector to see.
            Operator::ArrayNew { array_type_index: x } => {
                let n = self.pop_num();
                let (array, value) = (self.new_array(instance, x, n)?, self.pop());
                self.spend(n)?;
                (0..n as usize).for_each(|i| self.set(array, element(x, i), value));
                self.push_ref(RawRef::Object(array));
            }
            // Step_read/array.new_default
            Operator::ArrayNewDefault { array_type_index: x } => {
                let n = self.pop_num();
                let array = self.new_array(instance, x, n)?;
                self.push_ref(RawRef::Object(array));
            }
            // Step/array.new_fixed
            Operator::ArrayNewFixed { array_type_index: x, array_size: n } => {
                let array = self.new_array(instance, x, n.into())?;
                for (i, value) in self.pop_many(n as usize).into_iter().enumerate() {
                    self.set(array, element(x, i), value);
                }
                self.push_ref(RawRef::Object(array));
            }
            // Step_read/array.new_elem-oob and array.new_elem-alloc
            Operator::ArrayNewElem { array_type_index: x, array_elem_index: y } => {
                let (elem, n, j) = (instance.elem(y), self.pop_num(), self.pop_num());
                let (from, array) = (self.segment_range(elem, j, n)?, self.new_array(instance, x, n)?);
                for (i, j) in from.enumerate() {
                    self.set(array, element(x, i), Val::Ref(RawRef::from_slot(self.store.elems[elem][j])));
                }
                self.push_ref(RawRef::Object(array));
            }
            // Step_read/array.new_data-oob and array.new_data-num
            Operator::ArrayNewData { array_type_index: x, array_data_index: y } => {
                let (data, n, j) = (instance.data(y), self.pop_num(), self.pop_num());
                let (from, array) = (self.byte_range(data, j, n * size(x))?, self.new_array(instance, x, n)?);
                self.store.heap.cell_mut(array).bytes.copy_from_slice(&self.store.datas[data].bytes()[from]);
                self.push_ref(RawRef::Object(array));
            }
            // Step_read/array.get-null, -oob and -array
            Operator::ArrayGet { array_type_index: x }
            | Operator::ArrayGetU { array_type_index: x }
            | Operator::ArrayGetS { array_type_index: x } => {
                let (array, at) = self.pop_elements(1)?;
                self.push(self.get(
                    array,
                    element(x, at.start),
                    matches!(operator, Operator::ArrayGetS { .. }),
                ));
            }
            // Step/array.set-null, -oob and -array
            Operator::ArraySet { array_type_index: x } => {
                let (value, (array, at)) = (self.pop(), self.pop_elements(1)?);
                self.set(array, element(x, at.start), value);
            }
            // Step_read/array.len-null and array.len-array
            Operator::ArrayLen => {
                let array = self.pop_object(Trap::NullArray)?;
                self.push_num(self.store.heap.cell(array).array_len());
            }
            // Step_read/array.fill-null, -oob, -zero and -succ
            Operator::ArrayFill { array_type_index: x } => {
                let (n, value) = (self.pop_num(), self.pop());
                let (array, to) = self.pop_elements(n)?;
                self.spend(n)?;
                to.for_each(|i| self.set(array, element(x, i), value));
            }
            // Step_read/array.copy-null1 and -null2, then -oob1 and -oob2, then -zero, -le and -gt
            Operator::ArrayCopy { array_type_index_dst: x, array_type_index_src: y } => {
                let n = self.pop_num();
                let ((src, from), (dst, to)) = match (self.pop_elements(n), self.pop_elements(n)) {
                    (source, target @ Err(Trap::NullArray)) => {
                        self.store.both(target, source).map(|(t, s)| (s, t))?
                    }
                    (source, target) => self.store.both(source, target)?,
                };
                self.spend(n)?;
                for (i, j) in copy_order(to, from) {
                    self.set(dst, element(x, i), self.get(src, element(y, j), false));
                }
            }
            // Step_read/array.init_elem-null, -oob1, -oob2, -zero and -succ
            Operator::ArrayInitElem { array_type_index: x, array_elem_index: y } => {
                let (elem, n, j) = (instance.elem(y), self.pop_num(), self.pop_num());
                let (target, source) = (self.pop_elements(n), self.segment_range(elem, j, n));
                let ((array, to), from) = self.store.both(target, source)?;
                self.spend(n)?;
                for (i, j) in to.zip(from) {
                    self.set(array, element(x, i), Val::Ref(RawRef::from_slot(self.store.elems[elem][j])));
                }
            }
            // Step_read/array.init_data-null, -oob1, -oob2, -zero and -num
            Operator::ArrayInitData { array_type_index: x, array_data_index: y } => {
                let (data, n, j) = (instance.data(y), self.pop_num(), self.pop_num());
                let (target, source) = (self.pop_elements(n), self.byte_range(data, j, n * size(x)));
                let ((array, to), from) = self.store.both(target, source)?;
                self.spend(n)?;
                let bytes = &mut self.store.heap.cell_mut(array).bytes[element(x, to.start).offset..];
                bytes[..from.len()].copy_from_slice(&self.store.datas[data].bytes()[from]);
            }

            _ => unreachable!("{operator:?} is valid, but has no rule"),
        }
        Ok(())
    }

    /// Pops a reference to a struct, an array or an exception.
    pub(super) fn pop_object(&mut self, if_null: Trap) -> Result<u32, Trap> {
        let RawRef::Object(object) = self.pop_ref() else { return Err(if_null) };
        Ok(object)
    }

    /// Pops an array and an index, and gives the array with the `n` indices from that one on.
    fn pop_elements(&mut self, n: u64) -> Result<(u32, Range<usize>), Trap> {
        let (i, array) = (self.pop_num(), self.pop_object(Trap::NullArray)?);
        let len = self.store.heap.cell(array).array_len() as usize;
        Ok((array, in_bounds(i, n, len, Trap::ArrayOutOfBounds)?))
    }

    /// `$unpackfield_`
    fn get(&self, object: u32, Field { offset, ty }: Field, signed: bool) -> Val {
        let bits = from_bytes(&self.store.heap.cell(object).bytes[offset..][..ty.bytes().into()]);
        match ty {
            StorageType::I8 => Val::Num(extend(8, signed, bits as u32).into()),
            StorageType::I16 => Val::Num(extend(16, signed, bits as u32).into()),
            StorageType::Val(ty) => Val::of(ty, bits),
        }
    }

    /// `$packfield_`
    fn set(&mut self, object: u32, Field { offset, ty }: Field, value: Val) {
        to_bytes(value.bits(), &mut self.store.heap.cell_mut(object).bytes[offset..][..ty.bytes().into()]);
    }

    /// Pops `count` operands into a new struct or exception.
    pub(super) fn new_record(&mut self, shape: Shape, count: usize) -> Step<u32> {
        let operands = &self.frame().operands;
        let bytes: Vec<u8> =
            slots(&operands[operands.len() - count..]).into_iter().flat_map(u64::to_le_bytes).collect();
        let object = self.allocate(shape, bytes.len() as u64)?;
        self.store.heap.cell_mut(object).bytes.copy_from_slice(&bytes);
        self.pop_many(count);
        Ok(object)
    }

    /// An array of `n` default values.
    fn new_array(&mut self, instance: &ModuleInstance, x: u32, n: u64) -> Step<u32> {
        let element = instance.module.array_type(x).expect(VALIDATED).storage;
        self.allocate(Shape::array(instance.ty(x), element), n * u64::from(element.bytes()))
    }

    /// An object of zero bytes. The collector keeps what a local, an operand or a label of any frame refers to.
    fn allocate(&mut self, shape: Shape, bytes: u64) -> Step<u32> {
        let live = self.thread.frames.iter().flat_map(|frame| frame.locals.iter().chain(&frame.operands));
        let labels = self.thread.frames.iter().flat_map(|frame| &frame.labels);
        let caught = labels.filter_map(|label| Some(RawRef::Object(label.caught()?).to_slot()));
        self.store.allocate(shape, bytes, live.flat_map(|value| value.slots()).chain(caught))
    }
}

/// Each field of a struct starts a slot of 8 bytes.
fn field(fields: &[FieldType], i: u32) -> Field {
    let slots = fields[..i as usize].iter().map(|earlier| usize::from(earlier.storage.unpacked().slots()));
    Field { offset: 8 * slots.sum::<usize>(), ty: fields[i as usize].storage }
}
