//! The register code that functions are translated to.
//!
//! A frame is a row of 64-bit slots: parameters, then locals, then the operand stack. Instructions name the
//! slots that they read and write. They name functions, tables, memories, globals and types by their address
//! in the store, so running code needs no current instance.

mod complex;
mod frame;
mod instr;

pub(crate) use complex::Complex;
pub(crate) use frame::{Frame, Slot};
pub(crate) use instr::{Comparison, Form, Instr, Rhs};

use crate::numerics::Vector;

/// The position of an instruction in a store's [`Code`].
pub(crate) type Pc = u32;

/// Where a function that the embedder called returns to.
pub(crate) const HALT: Pc = 0;

/// The code of all functions in a store.
#[derive(Debug)]
pub(crate) struct Code {
    pub instrs: Vec<Instr>,
    pub complex: Vec<Complex>,
    pub vector: Vec<Vector>,
    pub handlers: Vec<Handler>,
    /// Each position at which the innermost enclosing handler changes, in ascending order.
    pub regions: Vec<(Pc, Option<usize>)>,
}

/// The catch clauses of a `try_table` or of a legacy `try`.
#[derive(Debug)]
pub(crate) struct Handler {
    pub catches: Vec<Catch>,
    /// The handler around this one in the same function.
    pub outer: Option<usize>,
}

#[derive(Debug)]
pub(crate) struct Catch {
    /// The tag that is caught, with its payload; `None` catches all, with no payload.
    pub tag: Option<u32>,
    pub reference: ExceptionRef,
    pub dst: Slot,
    pub target: Pc,
}

/// Where a clause puts a reference to the exception.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ExceptionRef {
    Nowhere,
    AfterPayload,
    /// A legacy clause keeps it beneath its operands, for `rethrow`.
    BeforePayload,
}

impl Default for Code {
    fn default() -> Self {
        Self { instrs: vec![Instr::Halt], complex: vec![], vector: vec![], handlers: vec![], regions: vec![] }
    }
}

impl Code {
    /// The position of the next instruction to be added.
    pub fn end(&self) -> Pc {
        self.instrs.len() as Pc
    }

    /// Adds an instruction whose operands are the slots `at..end`.
    pub fn push_complex(&mut self, instr: Complex, at: Slot, end: Slot) {
        self.instrs.push(Instr::Complex { index: self.complex.len() as u32, at, end });
        self.complex.push(instr);
    }

    /// The catch clauses around an instruction, innermost first.
    pub fn catches(&self, pc: Pc) -> impl Iterator<Item = &Catch> {
        let entered = self.regions.partition_point(|&(start, _)| start <= pc);
        let innermost = self.regions[..entered].last().and_then(|&(_, handler)| handler);
        std::iter::successors(innermost, |&handler| self.handlers[handler].outer)
            .flat_map(|handler| &self.handlers[handler].catches)
    }
}
