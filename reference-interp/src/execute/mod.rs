//! Execution of register code (Execution, Instructions).

mod complex;
mod dispatch;

use crate::bits::RawRef;
use crate::code::{Catch, HALT, Pc};
use crate::heap::Shape;
use crate::state::State;

pub(crate) use dispatch::Exit;

impl State {
    /// Throws an exception from the instruction at `pc`. Frames are ended up to one that catches it, and the
    /// place where that one goes on is returned. If none does, this stops at the frame that the embedder made.
    pub fn throw(&mut self, exception: u32, mut pc: Pc) -> Option<Pc> {
        let cell = self.heap.cell(exception);
        let accepts = |catch: &&Catch| catch.tag.is_none_or(|tag| cell.shape == Shape::Exception { tag });
        loop {
            if let Some(catch) = self.code.catches(pc).inspect(|_| self.fuel -= 1).find(accepts) {
                let payload = cell.slots().filter(|_| catch.tag.is_some());
                let reference = catch.with_ref.then(|| RawRef::Object(exception).to_slot());
                let mut frame = self.stack.frame();
                for (slot, value) in (catch.dst..).zip(payload.chain(reference)) {
                    frame[slot] = value;
                }
                return Some(catch.target);
            }
            if self.stack.callers.last()?.resume == HALT {
                return None;
            }
            pc = self.stack.pop() - 1;
        }
    }
}
