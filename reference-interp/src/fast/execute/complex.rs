//! The instructions for whole memories and tables, and for making, filling and copying objects.

use std::cell::Cell;
use std::ops::Range;

use super::dispatch::store;
use crate::bits::{Lane, RawRef};
use crate::error::{Error, Trap};
use crate::fast::code::{Complex, Frame, Slot};
use crate::runtime::{Shape, State, copy, part, span};
use crate::types::{StorageType, TypeId};

/// The operands of a complex instruction: the slots `at..end` of a frame.
pub(super) struct Operands<'a> {
    pub frame: Frame<'a>,
    pub at: Slot,
    pub end: Slot,
    /// The whole stack up to `end`.
    pub live: &'a [Cell<u64>],
}

impl Operands<'_> {
    fn first<const N: usize>(&self) -> [u64; N] {
        std::array::from_fn(|position| self.frame.bits(self.at + position as Slot))
    }

    fn last(&self) -> u64 {
        self.frame.bits(self.end - 1)
    }

    /// Sets the instruction's result.
    fn give(&self, result: u64) {
        self.frame.set(self.at, result);
    }

    fn give_object(&self, object: u32) {
        self.give(RawRef::Object(object).to_slot());
    }

    fn roots(&self) -> impl Iterator<Item = u64> {
        self.live.iter().map(Cell::get)
    }
}

impl State {
    /// Returns the exception that the instruction throws, if any.
    #[inline]
    pub(super) fn execute(&mut self, instr: Complex, operands: &Operands<'_>) -> Result<Option<u32>, Error> {
        match instr {
            // Memories
            Complex::MemorySize { memory } => operands.give(self.memories[memory as usize].pages()),
            Complex::MemoryGrow { memory } => {
                operands.give(self.grow_memory(memory as usize, operands.last()))
            }
            Complex::MemoryFill { memory } => {
                let ([to, value, count], bytes) =
                    (operands.first(), &mut self.memories[memory as usize].bytes);
                part(bytes, to, count).ok_or(Trap::MemoryOutOfBounds)?.fill(value as u8);
                self.charge(count as usize);
            }
            Complex::MemoryCopy { dst, src } => {
                let [to, from, count] = operands.first();
                match self.memories.get_disjoint_mut([dst as usize, src as usize]) {
                    Ok([dst, src]) => copy(&mut dst.bytes, to, &src.bytes, from, count),
                    Err(_) => copy_within(&mut self.memories[dst as usize].bytes, to, from, count),
                }
                .ok_or(Trap::MemoryOutOfBounds)?;
                self.charge(count as usize);
            }
            Complex::MemoryInit { memory, data } => {
                let [to, from, count] = operands.first();
                self.memory_init(memory, data, to, from, count)?;
            }
            Complex::DataDrop { data } => self.datas[data as usize].bytes = 0..0,

            // Tables
            Complex::TableSize { table } => operands.give(self.tables[table as usize].size()),
            Complex::TableGrow { table } => {
                let [value, count] = operands.first();
                operands.give(self.grow_table(table as usize, count, value));
            }
            Complex::TableFill { table } => {
                let ([to, value, count], elements) =
                    (operands.first(), &mut self.tables[table as usize].elements);
                part(elements, to, count).ok_or(Trap::TableOutOfBounds)?.fill(value);
                self.charge(count as usize * 8);
            }
            Complex::TableCopy { dst, src } => {
                let [to, from, count] = operands.first();
                match self.tables.get_disjoint_mut([dst as usize, src as usize]) {
                    Ok([dst, src]) => copy(&mut dst.elements, to, &src.elements, from, count),
                    Err(_) => copy_within(&mut self.tables[dst as usize].elements, to, from, count),
                }
                .ok_or(Trap::TableOutOfBounds)?;
                self.charge(count as usize * 8);
            }
            Complex::TableInit { table, elem } => {
                let [to, from, count] = operands.first();
                self.table_init(table, elem, to, from, count)?;
            }
            Complex::ElemDrop { elem } => self.elems[elem as usize] = Vec::new(),

            // Structs and exceptions
            Complex::StructNew { ty } => operands.give_object(self.new_record(Shape::Struct(ty), operands)?),
            Complex::StructNewDefault { ty, slots } => {
                operands.give_object(self.allocate(
                    Shape::Struct(ty),
                    u64::from(slots) * 8,
                    operands.roots(),
                )?);
            }
            Complex::Throw { tag } => return self.new_record(Shape::Exception { tag }, operands).map(Some),
            Complex::ThrowRef => {
                return Ok(Some(RawRef::payload(operands.last()).ok_or(Trap::NullException)?));
            }

            _ => self.execute_on_array(instr, operands)?,
        }
        Ok(None)
    }

    fn execute_on_array(&mut self, instr: Complex, operands: &Operands<'_>) -> Result<(), Error> {
        match instr {
            Complex::ArrayNew { ty, element } => {
                let array = self.new_array(ty, element, operands.last(), operands)?;
                fill(&mut self.heap.cell_mut(array).bytes, element, operands.frame, operands.at);
                operands.give_object(array);
            }
            Complex::ArrayNewDefault { ty, element } => {
                operands.give_object(self.new_array(ty, element, operands.last(), operands)?);
            }
            Complex::ArrayNewFixed { ty, element } => {
                let slots = (operands.at..operands.end).step_by(element.unpacked().slots().into());
                let array = self.new_array(ty, element, slots.len() as u64, operands)?;
                let elements = self.heap.cell_mut(array).bytes.chunks_exact_mut(element.bytes().into());
                elements.zip(slots).for_each(|(bytes, slot)| store(operands.frame, slot, bytes));
                operands.give_object(array);
            }
            Complex::ArrayNewData { ty, element, data } => {
                let [from, count] = operands.first();
                let source = self.data_range(data, from, count * u64::from(element.bytes()))?;
                let array = self.new_array(ty, element, count, operands)?;
                self.heap.cell_mut(array).bytes.copy_from_slice(&self.datas[data as usize].bytes()[source]);
                operands.give_object(array);
            }
            Complex::ArrayNewElem { ty, element, elem } => {
                let [from, count] = operands.first();
                let source = self.elem_range(elem, from, count)?;
                let array = self.new_array(ty, element, count, operands)?;
                write_slots(
                    &mut self.heap.cell_mut(array).bytes,
                    self.elems[elem as usize][source].iter().copied(),
                );
                operands.give_object(array);
            }
            Complex::ArrayFill { element } => {
                let [array, to] = operands.first();
                let (array, target) = self.array_range(array, to, operands.last(), element)?;
                fill(&mut self.heap.cell_mut(array).bytes[target], element, operands.frame, operands.at + 2);
            }
            Complex::ArrayCopy { element } => {
                let [dst, to, src, from, count] = operands.first();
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
                let [array, to, from, count] = operands.first();
                let target = self.array_range(array, to, count, element);
                let ((array, target), source) =
                    self.both(target, self.data_range(data, from, count * u64::from(element.bytes())))?;
                self.heap.cell_mut(array).bytes[target]
                    .copy_from_slice(&self.datas[data as usize].bytes()[source]);
            }
            Complex::ArrayInitElem { element, elem } => {
                let [array, to, from, count] = operands.first();
                let target = self.array_range(array, to, count, element);
                let ((array, target), source) = self.both(target, self.elem_range(elem, from, count))?;
                write_slots(
                    &mut self.heap.cell_mut(array).bytes[target],
                    self.elems[elem as usize][source].iter().copied(),
                );
            }
            _ => unreachable!("{instr:?} is not on arrays"),
        }
        Ok(())
    }

    /// An object that holds the operands.
    #[inline]
    fn new_record(&mut self, shape: Shape, operands: &Operands<'_>) -> Result<u32, Error> {
        let fields = operands.frame.run(operands.at, (operands.end - operands.at).into());
        let object = self.allocate(shape, fields.len() as u64 * 8, operands.roots())?;
        write_slots(&mut self.heap.cell_mut(object).bytes, fields.iter().map(Cell::get));
        Ok(object)
    }

    fn new_array(
        &mut self,
        ty: TypeId,
        element: StorageType,
        count: u64,
        operands: &Operands<'_>,
    ) -> Result<u32, Error> {
        self.allocate(Shape::array(ty, element), count * u64::from(element.bytes()), operands.roots())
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

    fn data_range(&self, data: u32, from: u64, bytes: u64) -> Result<Range<usize>, Trap> {
        span(from, bytes, self.datas[data as usize].bytes().len()).ok_or(Trap::MemoryOutOfBounds)
    }

    fn elem_range(&self, elem: u32, from: u64, count: u64) -> Result<Range<usize>, Trap> {
        span(from, count, self.elems[elem as usize].len()).ok_or(Trap::TableOutOfBounds)
    }
}

/// Sets each element in these bytes of an array to the operand `value`.
fn fill(bytes: &mut [u8], element: StorageType, frame: Frame<'_>, value: Slot) {
    let mut filled = usize::from(element.bytes());
    if let Some(first) = bytes.get_mut(..filled) {
        store(frame, value, first);
    }
    while filled < bytes.len() {
        bytes.copy_within(..filled.min(bytes.len() - filled), filled);
        filled *= 2;
    }
}

fn copy_within<T: Copy>(items: &mut [T], to: u64, from: u64, count: u64) -> Option<()> {
    items.copy_within(span(from, count, items.len())?, span(to, count, items.len())?.start);
    Some(())
}

#[inline]
fn write_slots(bytes: &mut [u8], slots: impl Iterator<Item = u64>) {
    bytes.chunks_exact_mut(8).zip(slots).for_each(|(bytes, slot)| slot.write(bytes));
}
