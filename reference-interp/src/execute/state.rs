//! Everything that execution reads and changes (Execution, Runtime Structure).

use std::ops::Range;
use std::sync::Arc;

use super::machine::Op;
use crate::code::{Code, Pc};
use crate::error::{Error, Resource, Trap};
use crate::freedom::Watch;
use crate::function::Function;
use crate::heap::{Heap, Shape};
use crate::memory::{Memory, Table};
use crate::module::Definition;
use crate::observe::{Limits, Stats};
use crate::registry::Registry;
use crate::stack::Stack;
use crate::translate::Addresses;
use crate::types::{GlobalType, HeapType, TypeId};

#[derive(Debug)]
pub(crate) struct ModuleInstance {
    pub module: Arc<Definition>,
    pub addresses: Addresses,
}

#[derive(Debug)]
pub(crate) struct Data {
    pub module: Arc<Definition>,
    /// Empty once the segment is dropped.
    pub bytes: Range<u64>,
}

/// An address is an index into one of these lists.
#[derive(Debug, Default)]
pub(crate) struct State {
    pub registry: Registry,
    pub code: Code,
    /// The instructions of `code` in the form that is run.
    pub(super) ops: Vec<Op>,
    pub instances: Vec<Arc<ModuleInstance>>,
    /// In the order of their code.
    pub funcs: Vec<Function>,
    pub tables: Vec<Table>,
    pub memories: Vec<Memory>,
    /// A vector takes two cells, here and in `global_types`.
    pub globals: Vec<u64>,
    pub global_types: Vec<GlobalType>,
    pub tags: Vec<TypeId>,
    pub elems: Vec<Vec<u64>>,
    pub datas: Vec<Data>,
    pub heap: Heap,
    pub stack: Stack,
    pub watch: Watch,

    pub limits: Limits,
    /// What memories and tables have left of `limits.memory_bytes`. The heap must fit in it.
    pub budget: u64,
    /// What the invocation has left. It is negative once that has run out.
    pub fuel: i64,
    pub stats: Stats,
    /// A second trap whose condition held at the instruction that trapped last.
    pub other_trap: Option<Trap>,
}

impl Data {
    pub fn bytes(&self) -> &[u8] {
        self.module.slice(&self.bytes)
    }
}

impl State {
    pub fn new(limits: Limits) -> Self {
        let stack = Stack {
            max_depth: limits.call_depth as usize,
            max_slots: limits.stack_slots as usize,
            ..Stack::default()
        };
        Self { limits, stack, budget: limits.memory_bytes, ..Self::default() }
    }

    /// The limit on fuel, within what a signed count can hold.
    fn full_tank(&self) -> i64 {
        self.limits.fuel.try_into().unwrap_or(i64::MAX)
    }

    pub fn begin_invocation(&mut self) {
        self.fuel = self.full_tank();
        self.stats = Stats::default();
        (self.stack.height.peak_depth, self.stack.height.peak_slots) = (0, 0);
    }

    pub fn end_invocation(&mut self) {
        self.stats.peak_depth = self.stack.height.peak_depth as u64;
        self.stats.peak_slots = self.stack.height.peak_slots as u64;
        self.stats.fuel = (self.full_tank() - self.fuel.max(0)) as u64;
    }

    /// Pays for a bulk operation on this many bytes.
    pub fn charge(&mut self, bytes: usize) {
        self.fuel -= (bytes / 16) as i64;
    }

    /// Both results, or the trap of the first that has one. If the second has another, that is noted.
    pub fn both<A, B>(&mut self, first: Result<A, Trap>, second: Result<B, Trap>) -> Result<(A, B), Trap> {
        if let (Err(first), Err(second)) = (&first, &second) {
            self.other_trap = (first != second).then_some(*second);
        }
        Ok((first?, second?))
    }

    /// The address of the function that an instruction belongs to.
    pub fn func_at(&self, pc: Pc) -> u32 {
        self.funcs.partition_point(|func| func.entry.pc <= pc) as u32 - 1
    }

    /// Makes an object of `len` zero bytes. The slots below `stack.top` are roots.
    #[inline]
    pub fn allocate(&mut self, shape: Shape, len: u64) -> Result<u32, Error> {
        let fits = |state: &Self| state.heap.bytes + Heap::cost(len) <= state.budget;
        if self.heap.is_collection_due() || !fits(self) {
            self.collect();
        }
        let len = usize::try_from(len).ok().filter(|_| fits(self));
        let address =
            len.and_then(|len| self.heap.allocate(shape, len)).ok_or(Error::ResourceLimit(Resource::Heap))?;
        self.stats.allocated = true;
        self.charge(self.heap.cell(address).bytes.len());
        Ok(address)
    }

    #[cold]
    fn collect(&mut self) {
        let may_hold_objects =
            |table: &&Table| self.registry.top(table.declared.element.heap) != HeapType::Func;
        let tables = self.tables.iter().filter(may_hold_objects).map(|table| &table.elements);
        let others = tables.chain(&self.elems).chain([&self.globals]).map(Vec::as_slice);
        let work = self.heap.collect(others.chain([&self.stack.slots[..self.stack.top]]));
        // Without this, a program that keeps the heap at its limit could collect for ever on little fuel.
        self.charge(work as usize);
    }
}
