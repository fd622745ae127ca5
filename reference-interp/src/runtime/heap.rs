//! Structs, arrays and exceptions, and the collector that frees the unreachable ones.
//!
//! The collector is conservative: it keeps every object that some slot seems to refer to. Objects never move,
//! so a number that is mistaken for a reference costs only memory.

use crate::bits::{Lane, RawRef};
use crate::error::Trap;
use crate::types::{StorageType, TypeId, ValType};

/// What an object counts for besides its contents, in bytes.
const OVERHEAD: u64 = size_of::<Cell>() as u64;

/// The least that is allocated between two collections, in bytes.
const MIN_INTERVAL: u64 = 64 << 10;

/// A free cell keeps a buffer up to this size for the next object.
const REUSED_BYTES: usize = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Shape {
    #[default]
    Free,
    /// Each field takes one slot of 8 bytes, or two for a vector.
    Struct(TypeId),
    /// The elements are packed. Only references among them are traced.
    Array { ty: TypeId, element_bytes: u8, traced: bool },
    /// The payload is laid out as a struct is.
    Exception { tag: u32 },
}

#[derive(Debug, Default)]
pub(crate) struct Cell {
    pub shape: Shape,
    pub bytes: Vec<u8>,
    marked: bool,
    /// The embedder has seen the object, and may hand it back at any time.
    pub pinned: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Heap {
    cells: Vec<Cell>,
    free: Vec<u32>,
    /// The size of all objects, reachable or not.
    pub bytes: u64,
    next_collection: u64,
}

impl Shape {
    pub fn array(ty: TypeId, element: StorageType) -> Self {
        Self::Array {
            ty,
            element_bytes: element.bytes(),
            traced: matches!(element.unpacked(), ValType::Ref(_)),
        }
    }
}

impl Cell {
    /// The contents, as slots.
    pub fn slots(&self) -> impl Iterator<Item = u64> {
        self.bytes.chunks_exact(8).map(u64::read)
    }

    #[inline(always)]
    pub fn field(&mut self, slot: u16) -> &mut [u8] {
        &mut self.bytes[usize::from(slot) * 8..][..8]
    }

    pub fn array_len(&self) -> u32 {
        let Shape::Array { element_bytes, .. } = self.shape else { unreachable!("validated as an array") };
        (self.bytes.len() >> element_bytes.trailing_zeros()) as u32
    }
}

impl Heap {
    /// What an object with this much content adds to [`Self::bytes`].
    pub fn cost(content: u64) -> u64 {
        content + OVERHEAD
    }

    pub fn cell(&self, address: u32) -> &Cell {
        &self.cells[address as usize]
    }

    #[inline(always)]
    pub fn cell_mut(&mut self, address: u32) -> &mut Cell {
        &mut self.cells[address as usize]
    }

    /// The object that a reference points to, or the trap `if_null`.
    #[inline(always)]
    pub fn object(&mut self, reference: u64, if_null: Trap) -> Result<&mut Cell, Trap> {
        Ok(self.cell_mut(RawRef::payload(reference).ok_or(if_null)?))
    }

    /// Two different objects.
    pub fn pair(&mut self, a: u32, b: u32) -> Option<[&mut Cell; 2]> {
        self.cells.get_disjoint_mut([a as usize, b as usize]).ok()
    }

    pub fn is_collection_due(&self) -> bool {
        self.bytes >= self.next_collection.max(MIN_INTERVAL)
    }

    /// Makes an object of `len` zero bytes, unless the system refuses the memory.
    #[inline]
    pub fn allocate(&mut self, shape: Shape, len: usize) -> Option<u32> {
        if self.free.is_empty() {
            self.cells.try_reserve(1).ok()?;
            self.free.push(self.cells.len().try_into().ok()?);
            self.cells.push(Cell::default());
        }
        let address = self.free.pop()?;
        let cell = &mut self.cells[address as usize];
        if len <= cell.bytes.capacity() {
            cell.bytes.resize(len, 0);
        } else {
            cell.bytes = bytemuck::try_zeroed_vec(len).ok()?;
        }
        cell.shape = shape;
        self.bytes += Self::cost(len as u64);
        Some(address)
    }

    /// Frees what cannot be reached from `roots` or from a pinned object. Returns about how many bytes it read.
    pub fn collect<'a>(&mut self, roots: impl Iterator<Item = &'a [u64]>) -> u64 {
        let object =
            |slot| if let RawRef::Object(address) = RawRef::from_slot(slot) { Some(address) } else { None };
        let pinned = (0..).zip(&self.cells).filter(|(_, cell)| cell.pinned);
        let mut pending: Vec<u32> = pinned.map(|(address, _)| address).collect();
        let mut scanned = self.cells.len() as u64;
        for slots in roots {
            pending.extend(slots.iter().copied().filter_map(object));
            scanned += 1 + slots.len() as u64;
        }
        while let Some(address) = pending.pop() {
            if let Some(cell) = self.cells.get_mut(address as usize).filter(|cell| !cell.marked) {
                cell.marked = true;
                if !matches!(cell.shape, Shape::Array { traced: false, .. }) {
                    pending.extend(cell.slots().filter_map(object));
                }
            }
        }
        self.sweep();
        // Waiting in proportion to this collection's work keeps the total work linear.
        let work = self.bytes + 8 * scanned;
        self.next_collection = self.bytes + work;
        work
    }

    fn sweep(&mut self) {
        for (address, cell) in (0..).zip(&mut self.cells) {
            if std::mem::take(&mut cell.marked) || cell.shape == Shape::Free {
                continue;
            }
            self.bytes -= Self::cost(cell.bytes.len() as u64);
            cell.shape = Shape::Free;
            cell.bytes.clear();
            if cell.bytes.capacity() > REUSED_BYTES {
                cell.bytes = Vec::new();
            }
            self.free.push(address);
        }
    }
}
