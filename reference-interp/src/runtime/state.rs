//! Everything that execution reads and changes (Execution, Runtime Structure).

use std::fmt;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use super::memory::GrowError;
use super::{Function, Heap, Memory, ModuleInstance, Shape, Table, copy};
use crate::error::{Error, Resource, Trap};
use crate::module::Definition;
use crate::nondeterminism::{Nondeterminism, Watch};
use crate::observe::{Limits, Stats};
use crate::registry::Registry;
use crate::types::{Bounds, FuncType, GlobalType, HeapType, TypeId};

/// How much fuel is spent between two reports of progress.
const PROGRESS_PERIOD: i64 = 1 << 24;

/// Is told the fuel that an invocation has spent, and may end it.
pub(crate) struct Progress(pub Box<dyn FnMut(u64) -> ControlFlow<()> + Send>);

impl fmt::Debug for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Progress")
    }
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
    pub instances: Vec<Arc<ModuleInstance>>,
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
    pub watch: Watch,

    pub limits: Limits,
    /// What memories and tables have left of `limits.memory_bytes`. The heap must fit in it.
    pub budget: u64,
    /// What the invocation has left, besides the reserve. Once it is negative, [`State::refuel`] is due.
    pub fuel: i64,
    /// The fuel that is held back, so that `progress` is told each time that more is needed.
    reserve: i64,
    pub progress: Option<Progress>,
    pub stats: Stats,
    /// The function of each frame that was live at the last failure, innermost first.
    pub backtrace: Vec<u32>,
    /// How many instructions of each of those functions lie before the place where it would have gone on.
    pub continuations: Vec<u32>,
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
        Self { limits, budget: limits.memory_bytes, ..Self::default() }
    }

    /// The limit on fuel, within what a signed count can hold.
    fn full_tank(&self) -> i64 {
        self.limits.fuel.try_into().unwrap_or(i64::MAX)
    }

    pub fn begin_invocation(&mut self) {
        self.fuel = self.full_tank().min(PROGRESS_PERIOD);
        self.reserve = self.full_tank() - self.fuel;
        self.stats = Stats::default();
    }

    pub fn end_invocation(&mut self) {
        self.stats.fuel = self.spent();
    }

    fn spent(&self) -> u64 {
        (self.full_tank() - (self.fuel + self.reserve).max(0)) as u64
    }

    /// Makes up for negative fuel from the reserve. False if the invocation has run out, or is to end.
    #[cold]
    pub fn refuel(&mut self) -> bool {
        let (left, spent) = (self.fuel + self.reserve, self.spent());
        if left < 0 || self.progress.as_mut().is_some_and(|progress| progress.0(spent).is_break()) {
            return false;
        }
        self.fuel = left.min(PROGRESS_PERIOD);
        self.reserve = left - self.fuel;
        true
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

    pub fn func_type(&self, func: u32) -> &FuncType {
        self.registry.func(self.funcs[func as usize].ty)
    }

    pub fn memory_init(
        &mut self,
        memory: u32,
        data: u32,
        to: u64,
        from: u64,
        count: u64,
    ) -> Result<(), Trap> {
        let (bytes, data) = (&mut self.memories[memory as usize].bytes, self.datas[data as usize].bytes());
        copy(bytes, to, data, from, count).ok_or(Trap::MemoryOutOfBounds)?;
        self.charge(count as usize);
        Ok(())
    }

    pub fn table_init(&mut self, table: u32, elem: u32, to: u64, from: u64, count: u64) -> Result<(), Trap> {
        let (elements, elem) = (&mut self.tables[table as usize].elements, &self.elems[elem as usize]);
        copy(elements, to, elem, from, count).ok_or(Trap::TableOutOfBounds)?;
        self.charge(count as usize * 8);
        Ok(())
    }

    /// `$growmem`. Gives the old size, or -1.
    pub fn grow_memory(&mut self, memory: usize, pages: u64) -> u64 {
        let outcome = self.memories[memory].grow(pages, &mut self.budget);
        self.stats.grew_memory |= outcome.is_ok() && pages > 0;
        self.old_size(outcome, self.memories[memory].declared)
    }

    /// `$growtable`. Gives the old size, or -1.
    pub fn grow_table(&mut self, table: usize, count: u64, value: u64) -> u64 {
        let outcome = self.tables[table].grow(count, value, &mut self.budget);
        self.stats.grew_table |= outcome.is_ok() && count > 0;
        self.old_size(outcome, self.tables[table].declared.bounds)
    }

    fn old_size(&mut self, outcome: Result<u64, GrowError>, bounds: Bounds) -> u64 {
        if outcome == Err(GrowError::NoRoom) {
            self.watch.meet(Nondeterminism::FailedGrow);
        }
        outcome.unwrap_or(bounds.max_address())
    }

    /// Makes an object of `len` zero bytes. The collector keeps what the executor's `stack` refers to.
    #[inline]
    pub fn allocate(
        &mut self,
        shape: Shape,
        len: u64,
        stack: impl Iterator<Item = u64>,
    ) -> Result<u32, Error> {
        let fits = |state: &Self| state.heap.bytes + Heap::cost(len) <= state.budget;
        if self.heap.is_collection_due() || !fits(self) {
            self.collect(stack);
        }
        // Filling a huge object would take long, and touch all its pages, before the lack of fuel showed.
        if len > 1 << 20 && fits(self) && (len / 16) as i64 > self.fuel + self.reserve {
            return Err(Error::OutOfFuel);
        }
        let len = usize::try_from(len).ok().filter(|_| fits(self));
        let address =
            len.and_then(|len| self.heap.allocate(shape, len)).ok_or(Error::ResourceLimit(Resource::Heap))?;
        self.stats.allocated = true;
        self.charge(self.heap.cell(address).bytes.len());
        Ok(address)
    }

    #[cold]
    fn collect(&mut self, stack: impl Iterator<Item = u64>) {
        let may_hold_objects =
            |table: &&Table| self.registry.top(table.declared.element.heap) != HeapType::Func;
        let tables = self.tables.iter().filter(may_hold_objects).map(|table| &table.elements);
        let others = tables.chain(&self.elems).chain([&self.globals]).map(Vec::as_slice);
        let work = self.heap.collect(others.chain([&Vec::from_iter(stack)[..]]));
        // Without this, a program that keeps the heap at its limit could collect for ever on little fuel.
        self.charge(work as usize);
    }
}
