//! Where each operand is while code is being translated, and the copies that move it elsewhere.

use wasmparser::Operator;

use super::Translator;
use crate::decode::Result;
use crate::fast::code::{Complex, Instr, Rhs, Slot};
use crate::types::ValType;

/// At most this many operands are away from home, which bounds the search that a `local.set` makes.
const MAX_UNSETTLED: usize = 64;

#[derive(Clone, Copy)]
pub(super) struct Operand {
    pub home: Slot,
    /// In slots.
    pub width: u16,
    /// Where its value is now: at home, in a local, or in the code.
    pub source: Rhs,
}

impl Operand {
    fn is_in(&self, slot: Slot) -> bool {
        matches!(self.source, Rhs::Slot(source) if source == slot)
    }

    fn is_followed_by(&self, next: &Self) -> bool {
        matches!(self.source, Rhs::Slot(source) if next.is_in(source + self.width))
    }
}

impl Translator<'_> {
    pub(super) fn push_from(&mut self, source: Rhs, width: u16) {
        if self.operands.len() - self.settled >= MAX_UNSETTLED {
            self.settle(self.settled);
            self.settled += 1;
        }
        self.operands.push(Operand { home: self.top, width, source });
        self.top += width;
        self.frame_slots = self.frame_slots.max(self.top);
    }

    /// Pushes an operand that is at home, and returns that slot.
    pub(super) fn push(&mut self, width: u16) -> Slot {
        let home = self.top;
        self.push_from(Rhs::Slot(home), width);
        home
    }

    pub(super) fn push_all(&mut self, types: &[ValType]) {
        for ty in types {
            self.push(ty.slots());
        }
    }

    pub(super) fn push_const(&mut self, bits: u64) {
        self.push_from(Rhs::Imm(bits), 1);
    }

    /// Pushes the result of the instruction that is emitted next, and says where it must be written. If the
    /// next operator sets a local, that is the place, and the operator is consumed.
    pub(super) fn result(&mut self, width: u16) -> Result<Slot> {
        let [next @ (Operator::LocalSet { local_index } | Operator::LocalTee { local_index }), rest @ ..] =
            self.rest
        else {
            return Ok(self.push(width));
        };
        self.rest = rest;
        let local = self.local_to_write(*local_index)?;
        if matches!(next, Operator::LocalTee { .. }) {
            self.push_from(Rhs::Slot(local), width);
        }
        Ok(local)
    }

    /// The slot of a local that is about to change. Operands that hold its old value are taken home.
    pub(super) fn local_to_write(&mut self, index: u32) -> Result<Slot> {
        let (_, local) = self.locals.get(index)?;
        for position in self.settled..self.operands.len() {
            if self.operands[position].is_in(local) {
                self.settle(position);
            }
        }
        Ok(local)
    }

    /// Keeps the lowest `len` operands.
    pub(super) fn truncate(&mut self, len: usize) {
        self.top = self.home_of(len);
        self.operands.truncate(len);
        self.settled = self.settled.min(len);
    }

    /// The home of the operand at a position, which may be that of the next one.
    pub(super) fn home_of(&self, position: usize) -> Slot {
        self.operands.get(position).map_or(self.top, |operand| operand.home)
    }

    pub(super) fn pop_operand(&mut self) -> Operand {
        let last = self.operands.len() - 1;
        let operand = self.operands[last];
        self.truncate(last);
        operand
    }

    /// Pops an operand, and returns a slot that holds it.
    pub(super) fn pop(&mut self) -> Slot {
        let slot = self.peek();
        self.pop_operand();
        slot
    }

    /// A slot that holds the top operand.
    pub(super) fn peek(&mut self) -> Slot {
        let last = self.operands.len() - 1;
        match self.operands[last].source {
            Rhs::Slot(slot) => slot,
            Rhs::Imm(_) => {
                self.settle(last);
                self.operands[last].home
            }
        }
    }

    /// Takes an operand home.
    fn settle(&mut self, position: usize) {
        let operand = self.operands[position];
        self.copy(operand.home, operand);
        self.operands[position].source = Rhs::Slot(operand.home);
    }

    /// Takes the top `count` operands home, and returns the first of their slots.
    pub(super) fn settle_top(&mut self, count: usize) -> Slot {
        let first = self.operands.len() - count;
        for position in first.max(self.settled)..self.operands.len() {
            self.settle(position);
        }
        self.home_of(first)
    }

    /// Takes every operand home, as control flow that joins needs.
    pub(super) fn settle_all(&mut self) {
        self.settle_top(self.operands.len());
        self.settled = self.operands.len();
    }

    /// Pops `count` operands, and returns the first of the consecutive slots that hold them.
    pub(super) fn pop_run(&mut self, count: usize) -> Slot {
        let first = self.settle_top(count);
        self.truncate(self.operands.len() - count);
        first
    }

    /// Emits an instruction that takes `operands` from the stack and gives `results` scalars.
    pub(super) fn complex(&mut self, instr: Complex, operands: usize, results: usize) {
        let end = self.top;
        let at = self.pop_run(operands);
        self.code.push_complex(instr, at, end);
        for _ in 0..results {
            self.push(1);
        }
    }

    /// Emits code that puts an operand's value in `dst`, which must not overlap it from above.
    pub(super) fn copy(&mut self, dst: Slot, operand: Operand) {
        match operand.source {
            Rhs::Imm(bits) => self.emit(Instr::Const { dst, bits }),
            Rhs::Slot(src) => self.copy_run(dst, src, operand.width),
        }
    }

    /// `dst` must not overlap `src` from above.
    pub(super) fn copy_run(&mut self, dst: Slot, src: Slot, len: u16) {
        match len {
            _ if dst == src => {}
            0..=6 => (0..len).for_each(|offset| self.copy_slot(dst + offset, src + offset)),
            _ => self.emit(Instr::CopyRun { dst, src, len }),
        }
    }

    /// Adjacent copies share an instruction.
    fn copy_slot(&mut self, to: Slot, from: Slot) {
        let joined = match self.code.instrs[self.barrier as usize..].last() {
            Some(&Instr::Copy { dst, src }) => Instr::Copy2 { dst: [dst, to], src: [src, from] },
            Some(&Instr::Copy2 { dst: [a, b], src: [x, y] }) => {
                Instr::Copy3 { dst: [a, b, to], src: [x, y, from] }
            }
            _ => return self.emit(Instr::Copy { dst: to, src: from }),
        };
        self.code.instrs.pop();
        self.emit(joined);
    }

    /// Pops operands from position `first` on, and puts them at the start of the frame, all at once in effect.
    /// That is how both a tail call's arguments and a function's results are handed over.
    pub(super) fn pop_to_frame_start(&mut self, first: usize) {
        let base = self.home_of(first);
        // Copying goes upward, so a local below the operand's destination is overwritten before it is read.
        // Homes are never: each is at or above its operand's destination.
        for position in first..self.operands.len() {
            let operand = self.operands[position];
            if matches!(operand.source, Rhs::Slot(src) if src < operand.home - base) {
                self.settle(position);
            }
        }
        // Operands that are side by side are copied as one.
        let operands = std::mem::take(&mut self.operands);
        for run in operands[first..].chunk_by(Operand::is_followed_by) {
            let width = run.iter().map(|operand| operand.width).sum();
            self.copy(run[0].home - base, Operand { width, ..run[0] });
        }
        self.operands = operands;
        self.truncate(first);
    }
}
