//! The call stack: the slots of all live frames, and where each returns to. Both are on the heap.

use crate::code::{HALT, Pc, Slot, Window};

/// What a function needs in order to return. A tail call leaves it as it is, and that is all that makes it one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Caller {
    pub resume: Pc,
    base: u32,
}

/// A call went past the limit on depth or on slots.
pub(crate) struct Exhausted;

#[derive(Debug, Default)]
pub(crate) struct Stack {
    /// Long enough for a [`Window`] at any base up to `peak_slots`.
    pub slots: Vec<u64>,
    /// One for each live frame.
    pub callers: Vec<Caller>,
    /// The first slot of the current frame.
    pub base: usize,
    /// Outside the dispatch loop, the end of the live slots.
    pub top: usize,
    pub peak_depth: usize,
    pub peak_slots: usize,
    pub max_depth: usize,
    pub max_slots: usize,
}

impl Stack {
    #[inline(always)]
    pub fn frame(&mut self) -> Window<'_> {
        Window(self.slots[self.base..].first_chunk_mut().expect("room was made when the frame was entered"))
    }

    /// Starts a frame of `size` slots at `base`, whose function will return to `resume`.
    #[inline(always)]
    pub fn push(&mut self, resume: Pc, base: usize, size: Slot) -> Result<(), Exhausted> {
        if self.callers.len() >= self.peak_depth {
            self.deepen()?;
        }
        self.callers.push(Caller { resume, base: self.base as u32 });
        self.base = base;
        self.resize_frame(size)
    }

    /// Gives the current frame to a function that needs `size` slots.
    #[inline(always)]
    pub fn resize_frame(&mut self, size: Slot) -> Result<(), Exhausted> {
        let end = self.base + usize::from(size);
        if end > self.peak_slots { self.widen(end) } else { Ok(()) }
    }

    /// Ends the current frame, and returns where its caller goes on.
    #[inline(always)]
    pub fn pop(&mut self) -> Pc {
        let Some(caller) = self.callers.pop() else { return HALT };
        self.base = caller.base as usize;
        caller.resume
    }

    #[cold]
    fn deepen(&mut self) -> Result<(), Exhausted> {
        if self.peak_depth >= self.max_depth || self.callers.try_reserve(1).is_err() {
            return Err(Exhausted);
        }
        self.peak_depth += 1;
        Ok(())
    }

    /// Makes room for frames up to slot `end`.
    #[cold]
    pub fn widen(&mut self, end: usize) -> Result<(), Exhausted> {
        /// Most programs never need more, and the system zeroes only the pages that they touch.
        const INITIAL: usize = Window::LEN + 4096;
        if end > self.max_slots {
            return Err(Exhausted);
        }
        if self.slots.is_empty() {
            self.slots = bytemuck::try_zeroed_vec(INITIAL).map_err(|()| Exhausted)?;
        }
        if let Some(missing) = (end + Window::LEN).checked_sub(self.slots.len()) {
            self.slots.try_reserve(missing).map_err(|_| Exhausted)?;
            self.slots.resize(end + Window::LEN, 0);
        }
        self.peak_slots = self.peak_slots.max(end);
        Ok(())
    }
}
