//! Running the machine on a store, and unwinding its frames for an exception.

use std::cell::Cell;

use super::machine::{BURST, Exit, Machine, Op};
use super::rules::{checkpoint, rule_of};
use super::state::State;
use crate::bits::RawRef;
use crate::code::{Catch, Complex, HALT, Instr, Pc, Slot};
use crate::error::Error;
use crate::heap::Shape;

/// Stopping the machine and starting it again takes about as long as this many instructions.
const COMPLEX_FUEL: i64 = 16;

/// Why running stopped without an error.
pub(crate) enum Stop {
    /// The function that the embedder called has returned.
    Halt,
    /// This instruction is next. Its operands are from the slot to the top of the stack.
    Complex(Complex, Slot),
}

impl State {
    /// Runs from `pc`, and leaves it after the last instruction that was begun.
    #[inline]
    pub fn run(&mut self, pc: &mut Pc) -> Result<Stop, Error> {
        self.prepare_new_code();
        loop {
            match self.run_machine(pc) {
                Exit::Halt => return Ok(Stop::Halt),
                Exit::Pause => {
                    *pc += 1;
                    return Err(Error::OutOfFuel);
                }
                Exit::Grow { args } => {
                    self.stack
                        .make_room(self.stack.height.base + usize::from(args))
                        .or(Err(Error::StackExhausted))?;
                    (*pc, self.fuel) = (*pc - 1, self.fuel + 1);
                }
                Exit::Complex => {
                    let Instr::Complex { index, at, end } = self.ops[*pc as usize - 1].instr else {
                        unreachable!("only a complex instruction stops in this way")
                    };
                    self.fuel -= COMPLEX_FUEL;
                    self.stack.top = self.stack.height.base + usize::from(end);
                    return Ok(Stop::Complex(self.code.complex[index as usize], at));
                }
                Exit::Trap(trap) => return Err(trap.into()),
            }
        }
    }

    /// Pairs the instructions that were added since the last run with their rules. A spare one ends the code, so
    /// that each has a next.
    #[inline]
    fn prepare_new_code(&mut self) {
        if self.ops.len() <= self.code.instrs.len() {
            self.ops.pop();
            let first = self.ops.len();
            let new = self.code.instrs[first..].iter().copied().chain([Instr::Unreachable]);
            let op = |(instr, pc)| Op {
                instr,
                rule: if pc % BURST == BURST - 1 { checkpoint } else { rule_of(instr) },
            };
            self.ops.extend(new.zip(first..).map(op));
        }
    }

    /// Removes the code from `start` on, and the complex instructions from `first_complex` on.
    pub fn discard_code(&mut self, start: Pc, first_complex: usize) {
        self.code.instrs.truncate(start as usize);
        self.code.complex.truncate(first_complex);
        self.ops.truncate(start as usize);
    }

    #[inline]
    fn run_machine(&mut self, pc: &mut Pc) -> Exit {
        let mut machine = Machine {
            code: &self.ops,
            vector_code: &self.code.vector,
            registry: &self.registry,
            funcs: &self.funcs,
            tables: &mut self.tables,
            memories: &mut self.memories,
            globals: &mut self.globals,
            heap: &mut self.heap,
            watch: &mut self.watch,
            tail_calls: &mut self.stats.tail_calls,
            slots: Cell::from_mut(self.stack.slots.as_mut_slice()).as_slice_of_cells(),
            callers: &mut self.stack.callers,
            height: self.stack.height,
            pc: *pc,
            fuel: self.fuel,
        };
        let exit = machine.run();
        (*pc, self.fuel, self.stack.height) = (machine.pc, machine.fuel, machine.height);
        exit
    }

    /// Throws an exception from the instruction at `pc`. Frames are ended up to one that catches it, and the
    /// place where that one goes on is returned. If none does, this stops at the frame that the embedder made.
    pub fn throw(&mut self, exception: u32, mut pc: Pc) -> Option<Pc> {
        let cell = self.heap.cell(exception);
        let accepts = |catch: &&Catch| catch.tag.is_none_or(|tag| cell.shape == Shape::Exception { tag });
        loop {
            if let Some(catch) = self.code.catches(pc).inspect(|_| self.fuel -= 1).find(accepts) {
                let payload = cell.slots().filter(|_| catch.tag.is_some());
                let reference = catch.with_ref.then(|| RawRef::Object(exception).to_slot());
                let frame = self.stack.frame();
                (catch.dst..).zip(payload.chain(reference)).for_each(|(slot, value)| frame.set(slot, value));
                return Some(catch.target);
            }
            if self.stack.live_callers().last()?.resume == HALT {
                return None;
            }
            pc = self.stack.height.pop(&self.stack.callers) - 1;
        }
    }
}
