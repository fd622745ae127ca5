//! The embedder's interface (Appendix, Embedding).

mod boundary;
mod inspect;
mod instantiate;
mod invoke;

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::error::{Error, LoadError, Trap};
use crate::fast::Tuned;
use crate::module::{Definition, Space};
use crate::nondeterminism::Nondeterminism;
use crate::observe::{Event, Limits, Stats};
use crate::rules::Plain;
use crate::runtime::{Entry, Execute, Function, HOST, ModuleInstance, Progress, State};
use crate::types::{FuncType, HeapType, TypeId, ValType};
use crate::validate;
use crate::value::{Extern, Func, Handle, Instance, Value};

/// A decoded and validated module. It belongs to no store, and is cheap to clone.
#[derive(Clone)]
pub struct Module(Arc<Definition>);

impl Module {
    /// Decodes and validates a module in the binary format.
    pub fn new(bytes: &[u8]) -> Result<Self, LoadError> {
        validate::module(bytes).map(|definition| Self(Arc::new(definition)))
    }

    /// The module name and item name of each import, in the order that [`Store::instantiate`] takes them.
    pub fn imports(&self) -> impl ExactSizeIterator<Item = (&str, &str)> {
        self.0.imports.iter().map(|import| (import.module.as_str(), import.name.as_str()))
    }

    /// The name of each export, in lexical order.
    pub fn exports(&self) -> impl ExactSizeIterator<Item = &str> {
        self.0.exports.keys().map(String::as_str)
    }
}

/// How a store runs code. The two give the same outcomes, and spend fuel at different rates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Executor {
    /// Translates each function to register code. It is the one to use.
    Tuned,
    /// Has one match arm for each of the specification's rules, and is far slower. It is the one to read, and to ask
    /// when the other is in doubt.
    Plain,
}

type HostFunc = Arc<dyn Fn(&mut Store, &[Value]) -> Result<Vec<Value>, Error> + Send + Sync>;
type Tracer = Box<dyn FnMut(&Store, &Event) + Send>;

/// The functions, tables, memories, globals, tags and objects that a group of instances share.
///
/// Handles such as [`Func`] and [`Instance`] belong to the store that made them. Every method panics if it is
/// given one of another store.
pub struct Store {
    id: u64,
    state: State,
    executor: Box<dyn Execute>,
    hosts: Vec<HostFunc>,
    tracer: Option<Tracer>,
    /// How many calls and instantiations are in progress.
    nesting: u32,
}

impl Store {
    /// An empty store with the tuned executor.
    pub fn new(limits: Limits) -> Self {
        Self::with_executor(limits, Executor::Tuned)
    }

    /// An empty store with either executor.
    pub fn with_executor(limits: Limits, executor: Executor) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let executor: Box<dyn Execute> = match executor {
            Executor::Tuned => Box::new(Tuned::new(limits)),
            Executor::Plain => Box::new(Plain::default()),
        };
        let (id, state) = (NEXT_ID.fetch_add(1, Ordering::Relaxed), State::new(limits));
        Self { id, state, executor, hosts: Vec::new(), tracer: None, nesting: 0 }
    }

    /// An empty store with the plain executor, which tells `tracer` of every call, tail call and return.
    pub fn traced(limits: Limits, tracer: impl FnMut(&Self, &Event) + Send + 'static) -> Self {
        Self { executor: Box::new(Plain::traced()), tracer: Some(Box::new(tracer)), ..Self::new(limits) }
    }

    /// Changes [`Limits::fuel`] for later invocations. It has no effect inside a host function.
    pub fn set_fuel(&mut self, fuel: u64) {
        if self.nesting == 0 {
            self.state.limits.fuel = fuel;
        }
    }

    /// Has a long invocation tell `report` the fuel that it has spent, many times a second. If `report` breaks, the
    /// invocation ends as if it were out of fuel.
    pub fn on_progress(&mut self, report: impl FnMut(u64) -> ControlFlow<()> + Send + 'static) {
        self.state.progress = Some(Progress(Box::new(report)));
    }

    /// Defines a host function.
    ///
    /// `body` may call back into the store. It traps by returning [`Trap::Host`], and passes
    /// on a trap or an exception from such a call by returning its error.
    ///
    /// # Panics
    ///
    /// If `ty` has more than 1,000 parameters or results, or names a type that this store has not defined.
    pub fn host_func(
        &mut self,
        ty: FuncType,
        body: impl Fn(&mut Self, &[Value]) -> Result<Vec<Value>, Error> + Send + Sync + 'static,
    ) -> Func {
        assert!(ty.params.len().max(ty.results.len()) <= 1000, "a host function's type is too long");
        let ty = self.state.registry.intern_func(ty);
        let func = self.add_func(ty, HOST, self.hosts.len() as u32);
        self.hosts.push(Arc::new(body));
        Func(self.handle(func))
    }

    /// An instance's export.
    pub fn export(&self, instance: Instance, name: &str) -> Option<Extern> {
        let ModuleInstance { module, addresses } = self.instance(instance);
        let item = module.exports.get(name)?;
        Some(Extern(item.space, self.handle(addresses.space(item.space)[item.index as usize])))
    }

    /// The function with this index in an instance's module, exported or not.
    pub fn func(&self, instance: Instance, index: u32) -> Option<Func> {
        self.instance(instance).addresses.funcs.get(index as usize).map(|&address| Func(self.handle(address)))
    }

    /// A function's type.
    pub fn func_type(&self, func: Func) -> &FuncType {
        self.state.func_type(self.address(func.0))
    }

    /// A function's index in the module that defines it. A host function has none.
    pub fn func_index(&self, func: Func) -> Option<u32> {
        let function = self.function(func);
        (function.instance != HOST).then_some(function.index)
    }

    /// A function's name in the name section of the module that defines it, or else a name it is exported by.
    pub fn func_name(&self, func: Func) -> Option<&str> {
        let Function { instance, index, .. } = *self.function(func);
        let module = &self.state.instances.get(instance as usize)?.module;
        let mut exports =
            module.exports.iter().filter(|(_, item)| (item.space, item.index) == (Space::Func, index));
        module.func_names.get(&index).or_else(|| Some(exports.next()?.0)).map(String::as_str)
    }

    /// The type and value of a global. Anything else has none.
    pub fn global(&mut self, Extern(space, handle): Extern) -> Option<(ValType, Value)> {
        let cell = self.address(handle) as usize;
        let ty = (space == Space::Global).then(|| self.state.global_types[cell].content)?;
        let slots = self.state.globals[cell..][..ty.slots().into()].to_vec();
        Some((ty, self.values(&[ty], &slots)[0]))
    }

    /// The contents of a memory. Anything else has none.
    pub fn memory(&self, Extern(space, handle): Extern) -> Option<&[u8]> {
        let address = self.address(handle) as usize;
        (space == Space::Memory).then(|| self.state.memories[address].bytes.as_slice())
    }

    /// The top of the hierarchy that a heap type belongs to: `Any`, `Func`, `Extern` or `Exn`.
    pub fn top_type(&self, heap: HeapType) -> HeapType {
        self.state.registry.top(heap)
    }

    /// What the last invocation did.
    pub fn stats(&self) -> Stats {
        self.state.stats
    }

    /// The size of the largest memory, in bytes.
    pub fn largest_memory(&self) -> usize {
        self.state.memories.iter().map(|memory| memory.bytes.len()).max().unwrap_or(0)
    }

    /// The size of all structs, arrays and exceptions that have not been collected, in bytes.
    pub fn heap_bytes(&self) -> u64 {
        self.state.heap.bytes
    }

    /// The functions that were live when the last invocation trapped or met a limit, innermost first.
    pub fn backtrace(&self) -> impl ExactSizeIterator<Item = Func> {
        self.state.backtrace.iter().map(|&func| Func(self.handle(func)))
    }

    /// For each frame of the [backtrace](Self::backtrace), the instruction that it was at, counted from 0 in its function's
    /// body. A host function is at none. Only the plain executor knows them, and on the tuned one there are none.
    pub fn backtrace_positions(&self) -> impl Iterator<Item = Option<u32>> {
        self.state.continuations.iter().map(|next| next.checked_sub(1))
    }

    /// A second trap whose condition held where the last invocation trapped, as when `array.copy` has a null source
    /// and too short a destination. The specification has one `trap` for both, so an engine may report either.
    pub fn other_trap(&self) -> Option<Trap> {
        self.state.other_trap
    }

    /// The first choice that execution in this store depended on and that another engine may make otherwise.
    /// From then on, every outcome may rightly differ.
    pub fn nondeterminism(&self) -> Option<Nondeterminism> {
        self.state.watch.met
    }

    /// The earlier name of [`Self::nondeterminism`].
    pub fn freedom(&self) -> Option<Nondeterminism> {
        self.nondeterminism()
    }

    /// Whether a value that this store gave out may be a NaN from arithmetic. If so, another engine may give any
    /// other NaN in its place. If not, its bits are exact.
    pub fn may_be_any_nan(&self, value: Value) -> bool {
        match value {
            Value::F32(bits) => self.state.watch.is_suspect(f32::from_bits(bits)),
            Value::F64(bits) => self.state.watch.is_suspect(f64::from_bits(bits)),
            _ => false,
        }
    }

    fn add_func(&mut self, ty: TypeId, instance: u32, index: u32) -> u32 {
        let function = Function { entry: Entry::default(), ty, instance, index };
        let entry = self.executor.prepare(&self.state, function);
        self.state.funcs.push(Function { entry, ..function });
        self.state.funcs.len() as u32 - 1
    }

    fn handle(&self, address: u32) -> Handle {
        Handle { store: self.id, address }
    }

    fn address(&self, handle: Handle) -> u32 {
        assert_eq!(handle.store, self.id, "a handle was used with another store than its own");
        handle.address
    }

    fn function(&self, func: Func) -> &Function {
        &self.state.funcs[self.address(func.0) as usize]
    }

    fn instance(&self, instance: Instance) -> &ModuleInstance {
        &self.state.instances[self.address(instance.0) as usize]
    }
}

impl Default for Store {
    fn default() -> Self {
        Self::new(Limits::default())
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").field("limits", &self.state.limits).finish_non_exhaustive()
    }
}

impl fmt::Debug for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Module").field("exports", &self.0.exports.keys()).finish_non_exhaustive()
    }
}
