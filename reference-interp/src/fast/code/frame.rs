//! The slots that an instruction reads and writes.

use std::cell::Cell;

use crate::bits::Scalar;

/// A position in a frame. A vector takes this slot and the next.
pub(crate) type Slot = u16;

/// The stack from the current frame on. It is longer than any [`Slot`] can reach, so that no access needs a
/// bounds check.
#[derive(Clone, Copy)]
pub(crate) struct Frame<'a>(&'a [Cell<u64>; Frame::REACH]);

impl<'a> Frame<'a> {
    /// How many slots past any other can be reached without a check.
    pub const BLOCK: usize = 8;
    pub const REACH: usize = Slot::MAX as usize + 1 + Self::BLOCK;

    /// The frame that starts at `base`, if the stack is long enough.
    #[inline(always)]
    pub fn at(stack: &'a [Cell<u64>], base: usize) -> Option<Self> {
        stack.get(base..)?.first_chunk().map(Self)
    }

    #[inline(always)]
    pub fn bits(self, slot: Slot) -> u64 {
        self.0[usize::from(slot)].get()
    }

    #[inline(always)]
    pub fn get<T: Scalar>(self, slot: Slot) -> T {
        T::from_slot(self.bits(slot))
    }

    #[inline(always)]
    pub fn set<T: Scalar>(self, slot: Slot, value: T) {
        self.0[usize::from(slot)].set(value.to_slot());
    }

    #[inline(always)]
    pub fn copy(self, dst: Slot, src: Slot) {
        self.set(dst, self.bits(src));
    }

    /// The sum never wraps. That it might keeps the compiler from joining the two loads: a processor must wait
    /// long for a wide load of what has just been stored in halves.
    #[inline(always)]
    pub fn vector(self, slot: Slot) -> u128 {
        u128::from(self.bits(slot)) | u128::from(self.bits(slot.wrapping_add(1))) << 64
    }

    #[inline(always)]
    pub fn set_vector(self, slot: Slot, value: u128) {
        let halves = self.run(slot, 2);
        halves[0].set(value as u64);
        halves[1].set((value >> 64) as u64);
    }

    /// Consecutive slots.
    #[inline(always)]
    pub fn run(self, first: Slot, len: usize) -> &'a [Cell<u64>] {
        &self.0[first.into()..][..len]
    }
}
