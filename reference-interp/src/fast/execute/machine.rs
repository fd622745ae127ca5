//! How control passes from one instruction to the next.
//!
//! Each instruction is paired with the function that executes it, and that function ends by calling the next
//! instruction's. An optimizing compiler makes those calls jumps, which a processor predicts far better than
//! the one jump of a `match` in a loop. Nothing but speed depends on that: the chain of calls is unwound within
//! two [`BURST`]s of instructions, so it cannot overflow the native stack.

use std::cell::Cell;

use super::latest::Latest;
use crate::error::Trap;
use crate::fast::code::{Frame, Instr, Pc, Slot};
use crate::fast::stack::{Caller, Height};
use crate::nondeterminism::Watch;
use crate::numerics::Vector;
use crate::observe::TailCalls;
use crate::registry::Registry;
use crate::runtime::{Function, Heap, Memory, Table};

/// The fuel that is handed out at once. Straight-line code checks it as often as this, and branches always do.
pub(crate) const BURST: usize = 256;

/// An instruction, with the function that executes it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Op {
    /// The routine for a jump to this instruction.
    pub routine: Routine,
    /// The routine of the next instruction, which may take an operand from this one's result.
    pub next: Routine,
    pub instr: Instr,
}

/// Executes the first instruction of the given code, and those that follow it.
pub(crate) type Routine = for<'a> fn(&mut Machine<'a>, Frame<'a>, &'a [Op], BiasedFuel, Latest) -> Exit;

/// The fuel that is left, minus the length of the code that is left. So moving on to the next instruction spends one
/// unit, with nothing to count.
#[derive(Clone, Copy)]
pub(crate) struct BiasedFuel(pub i64);

/// Why the machine stopped.
#[derive(Clone, Copy)]
pub(crate) enum Exit {
    /// The function that the embedder called has returned.
    Halt,
    /// The burst's fuel is spent.
    Pause,
    /// The call that was just begun needs a longer stack, and must then be begun again.
    Grow {
        args: Slot,
    },
    /// The instruction that was just begun is an [`Instr::Complex`], which the machine leaves to its caller.
    Complex,
    Trap(Trap),
}

/// A store's memories. The first is often the only one, so its bytes are kept at hand.
#[derive(Default)]
pub(crate) struct Memories<'a> {
    first: &'a mut [u8],
    others: &'a mut [Memory],
}

impl<'a> Memories<'a> {
    pub fn new(all: &'a mut [Memory]) -> Self {
        all.split_first_mut()
            .map(|(first, others)| Self { first: &mut first.bytes, others })
            .unwrap_or_default()
    }

    /// The bytes that a load or store reaches.
    #[inline(always)]
    pub fn access(
        &mut self,
        memory: u32,
        address: u32,
        offset: u32,
        bytes: usize,
    ) -> Result<&mut [u8], Trap> {
        let memory = match memory.checked_sub(1) {
            None => &mut *self.first,
            Some(other) => &mut self.others[other as usize].bytes,
        };
        let start = u64::from(address) + u64::from(offset);
        let end = start + bytes as u64;
        if end > memory.len() as u64 {
            std::hint::cold_path();
            return Err(Trap::MemoryOutOfBounds);
        }
        Ok(&mut memory[start as usize..end as usize])
    }
}

/// The parts of a store that all but the complex instructions need.
pub(crate) struct Machine<'a> {
    pub code: &'a [Op],
    pub vector_code: &'a [Vector],
    pub registry: &'a Registry,
    pub funcs: &'a [Function],
    pub tables: &'a mut [Table],
    pub memories: Memories<'a>,
    pub globals: &'a mut [u64],
    pub heap: &'a mut Heap,
    pub watch: &'a mut Watch,
    pub tail_calls: &'a mut TailCalls,
    pub slots: &'a [Cell<u64>],
    pub callers: &'a mut [Caller],
    pub height: Height,
    /// While the machine is stopped, the position of the next instruction, and the fuel that is left.
    pub pc: Pc,
    pub fuel: i64,
}

impl<'a> Machine<'a> {
    /// Goes on from where the machine stopped. A pause means that all fuel is spent.
    #[inline]
    pub fn run(&mut self) -> Exit {
        while self.fuel >= 0 {
            let burst = self.fuel.min(BURST as i64);
            let reserve = self.fuel - burst;
            let exit = self.jump(self.frame(), self.pc, &[], BiasedFuel(burst), Latest::default());
            self.fuel += reserve;
            if !matches!(exit, Exit::Pause) {
                return exit;
            }
        }
        Exit::Pause
    }

    /// The innermost frame.
    #[inline(always)]
    pub fn frame(&self) -> Frame<'a> {
        Frame::at(self.slots, self.height.base).expect("room was made when the frame was entered")
    }

    /// The position of the first instruction of `rest`.
    #[inline(always)]
    pub fn position(&self, rest: &[Op]) -> Pc {
        (self.code.len() - rest.len()) as Pc
    }

    /// Goes on at `target` instead of with `rest`.
    #[inline(always)]
    pub fn jump(
        &mut self,
        frame: Frame<'a>,
        target: Pc,
        rest: &[Op],
        biased: BiasedFuel,
        latest: Latest,
    ) -> Exit {
        let (fuel, target) = (biased.0 + rest.len() as i64, target as usize);
        if fuel < 0 || target >= self.code.len() {
            return self.pause(target, fuel);
        }
        let code = &self.code[target..];
        (code[0].routine)(self, frame, code, BiasedFuel(fuel - code.len() as i64), latest)
    }

    #[cold]
    #[inline(never)]
    fn pause(&mut self, target: usize, fuel: i64) -> Exit {
        assert!(target < self.code.len(), "a jump has left the code");
        (self.pc, self.fuel) = (target as Pc, fuel);
        std::hint::black_box(Exit::Pause)
    }

    /// Stops before `rest`.
    #[cold]
    #[inline(never)]
    pub fn stop(&mut self, exit: Exit, rest: &[Op], biased: BiasedFuel) -> Exit {
        (self.pc, self.fuel) = (self.position(rest), biased.0 + rest.len() as i64);
        // Were the result known, callers would return it themselves, and this would be no tail call.
        std::hint::black_box(exit)
    }
}
