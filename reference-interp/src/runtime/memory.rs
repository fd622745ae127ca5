//! Linear memories and tables (Execution, Runtime Structure).

use std::ops::Range;

use bytemuck::Zeroable;

use crate::types::{Bounds, PAGE, TableType};

/// No memory is larger, whatever its address type, so every address that is in bounds fits in 32 bits.
const MAX_MEMORY_BYTES: u64 = 1 << 32;

#[derive(Debug)]
pub(crate) struct Memory {
    pub bytes: Vec<u8>,
    pub declared: Bounds,
}

#[derive(Debug)]
pub(crate) struct Table {
    pub elements: Vec<u64>,
    pub declared: TableType,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum GrowError {
    /// Every engine must refuse.
    PastMaximum,
    /// Another engine might have the room.
    NoRoom,
}

/// The indices `start..start + count`, if they are all below `len`.
pub(crate) fn span(start: u64, count: u64, len: usize) -> Option<Range<usize>> {
    let end = start.checked_add(count).filter(|&end| end <= len as u64)?;
    Some(start as usize..end as usize)
}

pub(crate) fn part<T>(items: &mut [T], start: u64, count: u64) -> Option<&mut [T]> {
    span(start, count, items.len()).map(|range| &mut items[range])
}

/// Copies nothing unless both ranges are in bounds.
pub(crate) fn copy<T: Copy>(dst: &mut [T], to: u64, src: &[T], from: u64, count: u64) -> Option<()> {
    part(dst, to, count)?.copy_from_slice(&src[span(from, count, src.len())?]);
    Some(())
}

/// Appends zeros, paid for from `budget` bytes. A large addition is left for the system to zero when touched.
fn extend_zeroed<T: Zeroable + Copy>(items: &mut Vec<T>, added: u64, budget: &mut u64) -> Option<()> {
    let remaining = budget.checked_sub(added.checked_mul(size_of::<T>() as u64)?)?;
    let added = usize::try_from(added).ok()?;
    let len = items.len().checked_add(added)?;
    if added > items.len() {
        let mut larger = bytemuck::try_zeroed_vec(len).ok()?;
        larger[..items.len()].copy_from_slice(items);
        *items = larger;
    } else {
        items.try_reserve(added).ok()?;
        items.resize(len, T::zeroed());
    }
    *budget = remaining;
    Some(())
}

fn grown_size(size: u64, added: u64, max: u64) -> Result<u64, GrowError> {
    size.checked_add(added).filter(|&grown| grown <= max).ok_or(GrowError::PastMaximum)
}

impl Memory {
    pub fn new(declared: Bounds, budget: &mut u64) -> Option<Self> {
        let mut memory = Self { bytes: Vec::new(), declared };
        memory.grow(declared.min, budget).ok().map(|_| memory)
    }

    pub fn pages(&self) -> u64 {
        self.bytes.len() as u64 / PAGE
    }

    /// Returns the old size.
    pub fn grow(&mut self, pages: u64, budget: &mut u64) -> Result<u64, GrowError> {
        let old = self.pages();
        let new = grown_size(old, pages, self.declared.max.unwrap_or(self.declared.max_pages()))?;
        if new > MAX_MEMORY_BYTES / PAGE {
            return Err(GrowError::NoRoom);
        }
        extend_zeroed(&mut self.bytes, pages * PAGE, budget).map(|()| old).ok_or(GrowError::NoRoom)
    }
}

impl Table {
    pub fn new(declared: TableType, budget: &mut u64) -> Option<Self> {
        let mut table = Self { elements: Vec::new(), declared };
        table.grow(declared.bounds.min, 0, budget).ok().map(|_| table)
    }

    pub fn size(&self) -> u64 {
        self.elements.len() as u64
    }

    /// Returns the old size.
    pub fn grow(&mut self, count: u64, value: u64, budget: &mut u64) -> Result<u64, GrowError> {
        let (old, bounds) = (self.size(), self.declared.bounds);
        grown_size(old, count, bounds.max.unwrap_or(bounds.max_address()))?;
        extend_zeroed(&mut self.elements, count, budget).ok_or(GrowError::NoRoom)?;
        if value != 0 {
            self.elements[old as usize..].fill(value);
        }
        Ok(old)
    }

    #[inline(always)]
    pub fn element(&mut self, index: u64) -> Option<&mut u64> {
        self.elements.get_mut(usize::try_from(index).ok()?)
    }
}
