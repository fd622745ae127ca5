//! The rules for whole memories and tables, and for making, filling and copying objects.

use std::ops::Range;

use super::rules::store;
use super::state::State;
use crate::bits::{Lane, RawRef};
use crate::code::{Complex, Slot};
use crate::error::{Error, Trap};
use crate::freedom::Freedom;
use crate::heap::Shape;
use crate::memory::{GrowError, span};
use crate::types::{Bounds, StorageType, TypeId, ValType};

impl State {
    /// Runs an instruction whose operands are from slot `at` to the top of the stack. Returns the exception
    /// that it throws, if any.
    #[inline]
    pub fn execute(&mut self, instr: Complex, at: Slot) -> Result<Option<u32>, Error> {
        match instr {
            // Memories
            Complex::MemorySize { memory } => {
                self.stack.frame().set(at, self.memories[memory as usize].pages())
            }
            Complex::MemoryGrow { memory } => {
                let ([pages], memory) = (self.operands(at), &mut self.memories[memory as usize]);
                let (outcome, bounds) = (memory.grow(pages, &mut self.budget), memory.declared);
                self.stats.grew_memory |= self.finish_grow(at, outcome, bounds) && pages > 0;
            }
            Complex::MemoryFill { memory } => {
                let ([to, value, count], bytes) =
                    (self.operands(at), &mut self.memories[memory as usize].bytes);
                part(bytes, to, count).ok_or(Trap::MemoryOutOfBounds)?.fill(value as u8);
                self.charge(count as usize);
            }
            Complex::MemoryCopy { dst, src } => {
                let [to, from, count] = self.operands(at);
                match self.memories.get_disjoint_mut([dst as usize, src as usize]) {
                    Ok([dst, src]) => copy(&mut dst.bytes, to, &src.bytes, from, count),
                    Err(_) => copy_within(&mut self.memories[dst as usize].bytes, to, from, count),
                }
                .ok_or(Trap::MemoryOutOfBounds)?;
                self.charge(count as usize);
            }
            Complex::MemoryInit { memory, data } => {
                let [to, from, count] = self.operands(at);
                self.memory_init(memory, data, to, from, count)?;
            }
            Complex::DataDrop { data } => self.datas[data as usize].bytes = 0..0,

            // Tables
            Complex::TableSize { table } => self.stack.frame().set(at, self.tables[table as usize].size()),
            Complex::TableGrow { table } => {
                let ([value, count], table) = (self.operands(at), &mut self.tables[table as usize]);
                let (outcome, bounds) = (table.grow(count, value, &mut self.budget), table.declared.bounds);
                self.stats.grew_table |= self.finish_grow(at, outcome, bounds) && count > 0;
            }
            Complex::TableFill { table } => {
                let ([to, value, count], elements) =
                    (self.operands(at), &mut self.tables[table as usize].elements);
                part(elements, to, count).ok_or(Trap::TableOutOfBounds)?.fill(value);
                self.charge(count as usize * 8);
            }
            Complex::TableCopy { dst, src } => {
                let [to, from, count] = self.operands(at);
                match self.tables.get_disjoint_mut([dst as usize, src as usize]) {
                    Ok([dst, src]) => copy(&mut dst.elements, to, &src.elements, from, count),
                    Err(_) => copy_within(&mut self.tables[dst as usize].elements, to, from, count),
                }
                .ok_or(Trap::TableOutOfBounds)?;
                self.charge(count as usize * 8);
            }
            Complex::TableInit { table, elem } => {
                let [to, from, count] = self.operands(at);
                self.table_init(table, elem, to, from, count)?;
            }
            Complex::ElemDrop { elem } => self.elems[elem as usize] = Vec::new(),

            // Structs and exceptions
            Complex::StructNew { ty } => {
                let object = self.new_record(Shape::Struct(ty), at)?;
                self.give(at, object);
            }
            Complex::StructNewDefault { ty, slots } => {
                let object = self.allocate(Shape::Struct(ty), u64::from(slots) * 8)?;
                self.give(at, object);
            }
            Complex::Throw { tag } => return self.new_record(Shape::Exception { tag }, at).map(Some),
            Complex::ThrowRef => {
                let [exception] = self.operands(at);
                return Ok(Some(RawRef::payload(exception).ok_or(Trap::NullException)?));
            }

            Complex::CallHost { .. }
            | Complex::TraceEntry { .. }
            | Complex::TraceTailCall
            | Complex::TraceReturn { .. } => {
                unreachable!("the store runs what involves the embedder")
            }
            _ => self.execute_on_array(instr, at)?,
        }
        Ok(None)
    }

    fn execute_on_array(&mut self, instr: Complex, at: Slot) -> Result<(), Error> {
        match instr {
            Complex::ArrayNew { ty, element } => {
                let [count] = self.operands(at + element.unpacked().slots());
                let array = self.new_array(ty, element, count)?;
                self.fill(array, 0..self.heap.cell(array).bytes.len(), element, at);
                self.give(at, array);
            }
            Complex::ArrayNewDefault { ty, element } => {
                let [count] = self.operands(at);
                let array = self.new_array(ty, element, count)?;
                self.give(at, array);
            }
            Complex::ArrayNewFixed { ty, element } => {
                let width = usize::from(element.unpacked().slots());
                let array = self.new_array(ty, element, (self.operand_slots(at).len() / width) as u64)?;
                let elements = self.heap.cell_mut(array).bytes.chunks_exact_mut(element.bytes().into());
                for (bytes, slot) in elements.zip((at..).step_by(width)) {
                    store(self.stack.frame(), slot, bytes);
                }
                self.give(at, array);
            }
            Complex::ArrayNewData { ty, element, data } => {
                let [from, count] = self.operands(at);
                let source = self.data_range(data, from, count, element)?;
                let array = self.new_array(ty, element, count)?;
                self.heap.cell_mut(array).bytes.copy_from_slice(&self.datas[data as usize].bytes()[source]);
                self.give(at, array);
            }
            Complex::ArrayNewElem { ty, element, elem } => {
                let [from, count] = self.operands(at);
                let source = self.elem_range(elem, from, count)?;
                let array = self.new_array(ty, element, count)?;
                write_slots(&mut self.heap.cell_mut(array).bytes, &self.elems[elem as usize][source]);
                self.give(at, array);
            }
            Complex::ArrayFill { element } => {
                let ([array, to], [count]) =
                    (self.operands(at), self.operands(at + 2 + element.unpacked().slots()));
                let (array, target) = self.array_range(array, to, count, element)?;
                self.fill(array, target, element, at + 2);
            }
            Complex::ArrayCopy { element } => {
                let [dst, to, src, from, count] = self.operands(at);
                let target = self.array_range(dst, to, count, element);
                let source = self.array_range(src, from, count, element);
                // A null is reported before either range.
                if source == Err(Trap::NullArray) {
                    return Ok(self.both(source, target).map(drop)?);
                }
                let ((dst, target), (src, source)) = self.both(target, source)?;
                match self.heap.pair(dst, src) {
                    Some([dst, src]) => dst.bytes[target].copy_from_slice(&src.bytes[source]),
                    None => self.heap.cell_mut(dst).bytes.copy_within(source, target.start),
                }
            }
            Complex::ArrayInitData { element, data } => {
                let [array, to, from, count] = self.operands(at);
                let target = self.array_range(array, to, count, element);
                let ((array, target), source) =
                    self.both(target, self.data_range(data, from, count, element))?;
                self.heap.cell_mut(array).bytes[target]
                    .copy_from_slice(&self.datas[data as usize].bytes()[source]);
            }
            Complex::ArrayInitElem { element, elem } => {
                let [array, to, from, count] = self.operands(at);
                let target = self.array_range(array, to, count, element);
                let ((array, target), source) = self.both(target, self.elem_range(elem, from, count))?;
                write_slots(&mut self.heap.cell_mut(array).bytes[target], &self.elems[elem as usize][source]);
            }
            _ => unreachable!("{instr:?} is not on arrays"),
        }
        Ok(())
    }

    pub fn memory_init(
        &mut self,
        memory: u32,
        data: u32,
        to: u64,
        from: u64,
        count: u64,
    ) -> Result<(), Trap> {
        let (bytes, data) = (&mut self.memories[memory as usize].bytes, self.datas[data as usize].bytes());
        copy(bytes, to, data, from, count).ok_or(Trap::MemoryOutOfBounds)?;
        self.charge(count as usize);
        Ok(())
    }

    pub fn table_init(&mut self, table: u32, elem: u32, to: u64, from: u64, count: u64) -> Result<(), Trap> {
        let (elements, elem) = (&mut self.tables[table as usize].elements, &self.elems[elem as usize]);
        copy(elements, to, elem, from, count).ok_or(Trap::TableOutOfBounds)?;
        self.charge(count as usize * 8);
        Ok(())
    }

    fn operands<const N: usize>(&mut self, at: Slot) -> [u64; N] {
        let frame = self.stack.frame();
        std::array::from_fn(|position| frame.bits(at + position as Slot))
    }

    fn operand_slots(&self, at: Slot) -> Range<usize> {
        self.stack.height.base + usize::from(at)..self.stack.top
    }

    /// Makes an object the instruction's result.
    fn give(&mut self, at: Slot, object: u32) {
        self.stack.frame().set(at, RawRef::Object(object).to_slot());
    }

    /// Gives the old size, or -1. Returns whether it was the old size.
    fn finish_grow(&mut self, at: Slot, outcome: Result<u64, GrowError>, bounds: Bounds) -> bool {
        self.stack.frame().set(at, outcome.unwrap_or(bounds.max_address()));
        if outcome == Err(GrowError::NoRoom) {
            self.watch.meet(Freedom::FailedGrow);
        }
        outcome.is_ok()
    }

    /// An object that holds the operands.
    #[inline]
    fn new_record(&mut self, shape: Shape, at: Slot) -> Result<u32, Error> {
        let fields = self.operand_slots(at);
        let object = self.allocate(shape, fields.len() as u64 * 8)?;
        write_slots(&mut self.heap.cell_mut(object).bytes, &self.stack.slots[fields]);
        Ok(object)
    }

    fn new_array(&mut self, ty: TypeId, element: StorageType, count: u64) -> Result<u32, Error> {
        let (element_bytes, traced) = (element.bytes(), matches!(element.unpacked(), ValType::Ref(_)));
        self.allocate(Shape::Array { ty, element_bytes, traced }, count * u64::from(element_bytes))
    }

    /// Sets the elements in a range of an array's bytes to the operand `value`.
    fn fill(&mut self, array: u32, range: Range<usize>, element: StorageType, value: Slot) {
        let (bytes, mut filled) = (&mut self.heap.cell_mut(array).bytes[range], usize::from(element.bytes()));
        if let Some(first) = bytes.get_mut(..filled) {
            store(self.stack.frame(), value, first);
        }
        while filled < bytes.len() {
            bytes.copy_within(..filled.min(bytes.len() - filled), filled);
            filled *= 2;
        }
    }

    /// An array's address, and the bytes of `count` of its elements, which are paid for.
    fn array_range(
        &mut self,
        array: u64,
        first: u64,
        count: u64,
        element: StorageType,
    ) -> Result<(u32, Range<usize>), Trap> {
        let (array, size) = (RawRef::payload(array).ok_or(Trap::NullArray)?, u64::from(element.bytes()));
        let range = span(first * size, count * size, self.heap.cell(array).bytes.len())
            .ok_or(Trap::ArrayOutOfBounds)?;
        self.charge(range.len());
        Ok((array, range))
    }

    fn data_range(
        &self,
        data: u32,
        from: u64,
        count: u64,
        element: StorageType,
    ) -> Result<Range<usize>, Trap> {
        let len = self.datas[data as usize].bytes().len();
        span(from, count * u64::from(element.bytes()), len).ok_or(Trap::MemoryOutOfBounds)
    }

    fn elem_range(&self, elem: u32, from: u64, count: u64) -> Result<Range<usize>, Trap> {
        span(from, count, self.elems[elem as usize].len()).ok_or(Trap::TableOutOfBounds)
    }
}

fn part<T>(items: &mut [T], start: u64, count: u64) -> Option<&mut [T]> {
    span(start, count, items.len()).map(|range| &mut items[range])
}

/// Copies nothing unless both ranges are in bounds.
fn copy<T: Copy>(dst: &mut [T], to: u64, src: &[T], from: u64, count: u64) -> Option<()> {
    part(dst, to, count)?.copy_from_slice(&src[span(from, count, src.len())?]);
    Some(())
}

fn copy_within<T: Copy>(items: &mut [T], to: u64, from: u64, count: u64) -> Option<()> {
    items.copy_within(span(from, count, items.len())?, span(to, count, items.len())?.start);
    Some(())
}

#[inline]
fn write_slots(bytes: &mut [u8], slots: &[u64]) {
    bytes.chunks_exact_mut(8).zip(slots).for_each(|(bytes, slot)| slot.write(bytes));
}
