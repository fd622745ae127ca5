//! The call stack: the slots of all live frames, and where each returns to. Both are on the heap.

use std::cell::Cell;

use crate::error::Error;
use crate::fast::code::{Frame, Pc, Slot};

/// What a function needs in order to return. A tail call leaves it as it is, and that is all that makes it one.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Caller {
    pub resume: Pc,
    base: u32,
}

/// How much of the stack is in use, and the most that has been.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Height {
    /// The number of live frames.
    pub depth: usize,
    /// The first slot of the innermost one.
    pub base: usize,
    pub peak_depth: usize,
    pub peak_slots: usize,
}

/// How many slots a stack has at first, besides those that its first frame can reach.
const FIRST_SLOTS: usize = 4096;

thread_local! {
    /// The zeroed slots of a stack that has been dropped. To zero new ones takes longer than most cases run.
    static SPARE_SLOTS: Cell<Vec<u64>> = const { Cell::new(Vec::new()) };
}

/// Neither list is ever longer than its limit allows, so their bounds checks are also the checks of the limits.
#[derive(Debug, Default)]
pub(crate) struct Stack {
    pub slots: Vec<u64>,
    pub callers: Vec<Caller>,
    pub height: Height,
    /// While the machine is stopped, the end of the live slots.
    pub top: usize,
    /// The end of the slots that finished invocations have used.
    pub used: usize,
    max_depth: usize,
    max_slots: usize,
}

impl Height {
    /// Starts a frame of `size` slots at `base`, unless `callers` is full. Its function will return to `resume`.
    #[inline(always)]
    pub fn push(&mut self, callers: &mut [Caller], resume: Pc, base: usize, size: Slot) -> Option<()> {
        *callers.get_mut(self.depth)? = Caller { resume, base: self.base as u32 };
        self.depth += 1;
        self.base = base;
        raise(&mut self.peak_depth, self.depth);
        self.resize_frame(size);
        Some(())
    }

    /// Gives the innermost frame to a function that needs `size` slots.
    #[inline(always)]
    pub fn resize_frame(&mut self, size: Slot) {
        raise(&mut self.peak_slots, self.base + usize::from(size));
    }

    /// Ends the innermost frame, and returns where its caller goes on.
    #[inline(always)]
    pub fn pop(&mut self, callers: &[Caller]) -> Pc {
        self.depth -= 1;
        let caller = callers[self.depth];
        self.base = caller.base as usize;
        caller.resume
    }
}

#[inline(always)]
fn raise(peak: &mut usize, value: usize) {
    if value > *peak {
        std::hint::cold_path();
        *peak = value;
    }
}

impl Drop for Stack {
    fn drop(&mut self) {
        if self.slots.len() == Frame::REACH + FIRST_SLOTS {
            let used = self.slots.len().min(self.used.max(self.height.peak_slots) + Frame::BLOCK);
            self.slots[..used].fill(0);
            let _thread_has_ended = SPARE_SLOTS.try_with(|spare| spare.set(std::mem::take(&mut self.slots)));
        }
    }
}

impl Stack {
    pub fn new(max_depth: usize, max_slots: usize) -> Self {
        let mut stack = Self::default();
        (stack.max_depth, stack.max_slots) = (max_depth, max_slots);
        stack
    }

    /// The innermost frame.
    #[inline(always)]
    pub fn frame(&mut self) -> Frame<'_> {
        let slots = Cell::from_mut(self.slots.as_mut_slice()).as_slice_of_cells();
        Frame::at(slots, self.height.base).expect("room was made when the frame was entered")
    }

    /// One for each live frame, outermost first.
    pub fn live_callers(&self) -> &[Caller] {
        &self.callers[..self.height.depth]
    }

    /// Makes room for one more frame, which starts at `base`.
    pub fn make_room(&mut self, base: usize) -> Result<(), Error> {
        if self.height.depth >= self.max_depth || base > self.max_slots {
            return Err(Error::StackExhausted);
        }
        if self.slots.is_empty() && self.max_slots >= FIRST_SLOTS {
            self.slots = SPARE_SLOTS.try_with(Cell::take).unwrap_or_default();
        }
        if self.slots.is_empty() {
            // The system zeroes only the pages that are touched.
            self.slots = bytemuck::try_zeroed_vec(Frame::REACH + self.max_slots.min(FIRST_SLOTS))
                .map_err(|()| Error::StackExhausted)?;
        }
        if self.slots.len() < base + Frame::REACH {
            lengthen(&mut self.slots, self.max_slots.min(2 * base) + Frame::REACH)?;
        }
        if self.callers.len() == self.height.depth {
            lengthen(&mut self.callers, self.max_depth.min(2 * self.height.depth + 32))?;
        }
        Ok(())
    }
}

fn lengthen<T: Clone + Default>(list: &mut Vec<T>, len: usize) -> Result<(), Error> {
    list.try_reserve_exact(len - list.len()).map_err(|_| Error::StackExhausted)?;
    list.resize(len, T::default());
    Ok(())
}
