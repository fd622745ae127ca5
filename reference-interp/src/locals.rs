//! The parameters and locals of a function, in space proportional to their declaration.

use wasmparser::{BinaryReader, FunctionBody};

use crate::decode::{Result, VALIDATED, refusal, require};
use crate::module::{Definition, MAX_FRAME_SLOTS};
use crate::types::ValType;

/// Up to this many locals of one declaration get a run each, so that most are found without a search.
const SHORT_RUN: u32 = 16;

#[derive(Default)]
pub(crate) struct Locals {
    runs: Vec<Run>,
    count: u32,
    /// How many slots they take together.
    pub slots: u16,
}

/// Consecutive locals of one type.
struct Run {
    first: u32,
    slot: u16,
    ty: ValType,
}

impl Locals {
    /// Reads the declarations at the start of a body. Also returns a reader of the instructions after them.
    pub fn read<'a>(
        module: &Definition,
        params: &[ValType],
        body: &FunctionBody<'a>,
    ) -> Result<(Self, BinaryReader<'a>)> {
        let mut reader = body.get_locals_reader()?;
        let declared =
            (0..reader.get_count()).map(|_| reader.read()).collect::<wasmparser::Result<Vec<_>>>()?;
        let mut locals = Self { runs: Vec::with_capacity(params.len() + declared.len()), ..Self::default() };
        for &ty in params {
            locals.declare(1, ty)?;
        }
        for (count, ty) in declared {
            locals.declare(count, module.val_type(ty)?)?;
        }
        Ok((locals, reader.get_binary_reader()))
    }

    fn declare(&mut self, count: u32, ty: ValType) -> Result {
        let slots = u64::from(self.slots) + u64::from(count) * u64::from(ty.slots());
        require!(slots <= MAX_FRAME_SLOTS, Limit, "locals take more than {MAX_FRAME_SLOTS} 64-bit slots");
        let runs = if count <= SHORT_RUN { count } else { 1 };
        let run = |n| Run { first: self.count + n, slot: self.slots + n as u16 * ty.slots(), ty };
        self.runs.extend((0..runs).map(run));
        self.count += count;
        self.slots = slots as u16;
        Ok(())
    }

    /// The type of each, in order.
    pub fn types(&self) -> impl Iterator<Item = ValType> {
        let ends = self.runs.iter().skip(1).map(|run| run.first).chain([self.count]);
        self.runs.iter().zip(ends).flat_map(|(run, end)| (run.first..end).map(|_| run.ty))
    }

    /// A local's type and first slot.
    #[inline]
    pub fn get(&self, index: u32) -> Result<(ValType, u16)> {
        match self.runs.get(index as usize) {
            Some(run) if run.first == index => Ok((run.ty, run.slot)),
            _ => self.search(index),
        }
    }

    fn search(&self, index: u32) -> Result<(ValType, u16)> {
        if index >= self.count {
            return Err(refusal!(Invalid, "unknown local {index}"));
        }
        let run = &self.runs[self.runs.partition_point(|run| run.first <= index) - 1];
        Ok((run.ty, run.slot + (index - run.first) as u16 * run.ty.slots()))
    }
}

impl Definition {
    /// The locals of the defined function with this index, and a reader of its instructions.
    pub fn body(&self, func: u32) -> (Locals, BinaryReader<'_>) {
        let body = self.reader(&self.bodies[func as usize + self.bodies.len() - self.funcs.len()]);
        Locals::read(self, &self.type_of_func(func).expect(VALIDATED).params, &FunctionBody::new(body))
            .expect(VALIDATED)
    }
}
