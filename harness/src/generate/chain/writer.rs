//! The state of a program while a plan is written into it, and the checksum that all its code feeds.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use wasm_encoder::{
    BlockType, CompositeInnerType, Encode, InstructionSink, MemArg, MemArgTarget, MemoryType, ValType,
};

use super::plan::{CallPosition, ChainPlan, ChecksumStore, Route};
use crate::case::Hierarchy;
use crate::case::host::{self, Behavior};
use crate::generate::choices::Choices;
use crate::generate::program::{Home, Subtyping, WholeProgram};
use crate::generate::shape::{CallKind, Shape};
use crate::generate::ty::{self, Ty};
use crate::module;

/// The home of a plan's module. Only odd ones are used, so that a module of re-exports fits before each.
pub(super) fn home(module: u32) -> Home {
    2 * module + 1
}

pub(super) const FIRST_HOME: Home = 1;

pub(super) struct ChainWriter<'a, 'bytes> {
    pub plan: &'a ChainPlan,
    pub choices: &'a mut Choices<'bytes>,
    pub program: WholeProgram,
    pub singletons: HashMap<(Singleton, Home), u32>,
    /// The code of each module's start function.
    pub setup: BTreeMap<Home, Vec<u8>>,
    /// An upper bound on the steps that one call of each function takes, without its tail callee.
    pub costs: HashMap<u32, usize>,
    /// The part of the cost of the lap's last function that is spent only on leaving the lap.
    pub leaving_cost: usize,
    pub reached: BTreeSet<(CallKind, Shape)>,
}

/// Something that a module has at most one of, and gets when its code first needs it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Singleton {
    Sum,
    Memory,
    Tag,
    Control(Control),
    /// The table of a route; for a typed one, that of the function type.
    Table(Route, Option<u32>),
    Thunk(u8),
    HostObject(u8),
    Inspect(Hierarchy),
    Capture,
    Scramble,
    Throw,
    HopToThrow,
    Descend,
}

/// The `i32` globals that steer a chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Control {
    LapsLeft,
    CallsLeft,
    /// Always 1, which no compiler can know.
    One,
    /// 1 while alternates stand in for their originals.
    Alternate,
    /// 1 if the next run is to end by recursing until the stack runs out, and if this run is.
    SinkNext,
    Sinking,
    /// How many frames deep that recursion has come.
    Depth,
}

/// A part of the code that takes its choices from a seed of its own.
#[derive(Clone, Copy)]
pub(super) enum WritingStage {
    Prologue,
    Hop,
    LapHop,
    Exports,
    Commands,
}

/// A function that is being written.
pub(super) struct BodyWriter {
    /// Its number, if it is one of the chain.
    pub function: Option<u32>,
    pub home: Home,
    pub params: Vec<Ty>,
    pub results: Vec<Ty>,
    pub locals: Vec<ValType>,
    code: Vec<u8>,
    /// The locals that may be passed on, with their types.
    pub values: Vec<(u32, Ty)>,
    /// The parameter that table indices are computed from.
    pub index_param: Option<u32>,
    /// The local that holds the checksum, while it is open.
    pub sum: Option<u32>,
    vector: Option<u32>,
    /// What sets its checksum apart from those of the other functions of its family.
    pub variant: u16,
    /// Steps that the code's length does not account for.
    pub extra_cost: usize,
    /// What the code so far makes of a tail call that follows it.
    pub shapes: BTreeSet<Shape>,
}

impl BodyWriter {
    pub fn new(home: Home, params: &[Ty], results: &[Ty]) -> BodyWriter {
        BodyWriter {
            function: None,
            home,
            params: params.to_vec(),
            results: results.to_vec(),
            locals: Vec::new(),
            code: Vec::new(),
            values: (0..).zip(params.iter().copied()).collect(),
            index_param: None,
            sum: None,
            vector: None,
            variant: 0,
            extra_cost: 0,
            shapes: BTreeSet::new(),
        }
    }

    pub fn code(&mut self) -> InstructionSink<'_> {
        InstructionSink::new(&mut self.code)
    }

    pub fn call(&mut self, call: CallPosition, callee: module::Callee) {
        match call {
            CallPosition::Tail => callee.tail_call().encode(&mut self.code),
            CallPosition::Plain => callee.plain_call().encode(&mut self.code),
        }
    }

    /// An upper bound on the steps that the code so far takes.
    pub fn cost(&self) -> usize {
        self.code.len() + self.locals.len() + self.extra_cost
    }

    pub fn local(&mut self, ty: Ty) -> u32 {
        self.encoded_local(ty.encoded())
    }

    pub fn encoded_local(&mut self, ty: ValType) -> u32 {
        self.locals.push(ty);
        (self.params.len() + self.locals.len() - 1) as u32
    }

    /// A `v128` local for brief use.
    pub fn vector(&mut self) -> u32 {
        let local = self.vector.unwrap_or_else(|| self.local(Ty::V128));
        *self.vector.insert(local)
    }
}

impl<'a, 'bytes> ChainWriter<'a, 'bytes> {
    pub fn new(plan: &'a ChainPlan, choices: &'a mut Choices<'bytes>) -> Self {
        ChainWriter {
            plan,
            choices,
            program: WholeProgram::new(),
            singletons: HashMap::new(),
            setup: BTreeMap::new(),
            costs: HashMap::new(),
            leaving_cost: 0,
            reached: BTreeSet::new(),
        }
    }

    /// Takes the choices from here on from this seed, if the plan gives one.
    pub fn reseed(&mut self, seed: Option<u32>, stage: WritingStage) {
        if let Some(seed) = seed {
            *self.choices = Choices::seeded(seed.into(), stage as u64);
        }
    }

    pub fn singleton(
        &mut self,
        singleton: Singleton,
        home: Home,
        make: impl FnOnce(&mut Self) -> u32,
    ) -> u32 {
        if let Some(item) = self.singletons.get(&(singleton, home)) {
            return *item;
        }
        // The code that happens to ask first must come out as that which asks later.
        let choices = self.choices.clone();
        let item = make(self);
        *self.choices = choices;
        self.singletons.insert((singleton, home), item);
        item
    }

    pub fn signature(&mut self, params: &[Ty], results: &[Ty], subtyping: Subtyping) -> u32 {
        self.program.ty(CompositeInnerType::Func(ty::signature(params, results)), subtyping)
    }

    pub fn block_type(&mut self, params: &[Ty], results: &[Ty]) -> BlockType {
        match (params, results) {
            ([], []) => BlockType::Empty,
            ([], [result]) => BlockType::Result(result.encoded()),
            _ => BlockType::FunctionType(self.signature(params, results, Subtyping::Final)),
        }
    }

    pub fn define(&mut self, function: u32, body: BodyWriter) {
        self.costs.insert(function, body.cost());
        self.program.define(function, body.locals, &body.code);
    }

    /// Adds a function, whose code `write` gives.
    pub fn function(
        &mut self,
        home: Home,
        params: &[Ty],
        results: &[Ty],
        write: impl FnOnce(&mut Self, &mut BodyWriter),
    ) -> u32 {
        let mut body = BodyWriter::new(home, params, results);
        write(self, &mut body);
        let ty = self.signature(params, results, Subtyping::Final);
        let function = self.program.declare(home, ty);
        self.define(function, body);
        function
    }

    pub fn host_function(&mut self, behavior: Behavior, params: &[Ty], results: &[Ty]) -> u32 {
        let name = host::Function::with_signature(behavior, &ty::signature(params, results)).import_name();
        let ty = self.signature(params, results, Subtyping::Final);
        self.program.host_function(name.expect("a plan names only functions that the host has"), ty)
    }

    /// A plain call of a function that is not part of the chain.
    pub fn call_helper(&mut self, body: &mut BodyWriter, function: u32) {
        body.code().call(function);
        body.extra_cost += self.costs.get(&function).unwrap_or(&0);
        body.shapes.insert(Shape::AfterPlainCall);
    }

    pub fn setup(&mut self, home: Home) -> InstructionSink<'_> {
        InstructionSink::new(self.setup.entry(home).or_default())
    }

    pub fn finish_setup(&mut self) {
        for (home, code) in std::mem::take(&mut self.setup) {
            let start = self.function(home, &[], &[], |_, body| body.code = code);
            self.program.starts.push(start);
        }
    }

    pub fn control(&mut self, control: Control) -> u32 {
        let init = match control {
            Control::One => 1,
            Control::LapsLeft => 2,
            _ => 0,
        };
        self.singleton(Singleton::Control(control), FIRST_HOME, |writer| {
            writer.program.global(FIRST_HOME, ValType::I32, true, |code| _ = code.i32_const(init))
        })
    }

    /// The one tag, whose exceptions carry an `i64`.
    pub fn tag(&mut self) -> u32 {
        self.singleton(Singleton::Tag, FIRST_HOME, |writer| {
            let ty = writer.signature(&[Ty::I64], &[], Subtyping::Final);
            writer.program.tag(FIRST_HOME, ty)
        })
    }

    pub fn memory(&mut self, home: Home) -> u32 {
        let store = self.plan.checksum_store;
        let home = if store == ChecksumStore::SharedMemory { FIRST_HOME } else { home };
        self.singleton(Singleton::Memory, home, |writer| {
            let maximum = writer.choices.pick(&[None, Some(4)]);
            let memory64 = store == ChecksumStore::Memory64;
            let ty = MemoryType { minimum: 1, maximum, memory64, shared: false, page_size_log2: None };
            if store == ChecksumStore::SecondMemory {
                writer.program.memory(home, ty);
            }
            writer.program.memory(home, ty)
        })
    }

    /// Pushes an address in the module's memory, and gives the immediate of an `i64` access to it.
    pub fn address(&mut self, body: &mut BodyWriter, address: i32) -> MemArg {
        // Engines have instructions of their own for a constant address, which need not use a cached base.
        let one = self.choices.chance(50).then(|| self.control(Control::One));
        let mut code = body.code();
        match (one, self.plan.checksum_store) {
            (None, ChecksumStore::Memory64) => code.i64_const(address.into()),
            (None, _) => code.i32_const(address),
            (Some(one), ChecksumStore::Memory64) => {
                code.global_get(one).i32_const(address ^ 1).i32_xor().i64_extend_i32_u()
            }
            (Some(one), _) => code.global_get(one).i32_const(address ^ 1).i32_xor(),
        };
        let target = MemArgTarget::Memory(self.memory(body.home));
        MemArg { offset: 8 * u64::from(body.home), align: 3, target, ordering: None }
    }

    pub fn sum_global(&mut self, home: Home) -> u32 {
        self.singleton(Singleton::Sum, home, |writer| {
            writer.program.global(home, ValType::I64, true, |code| _ = code.i64_const(home.into()))
        })
    }

    /// Pushes the checksum: an `i64` that depends on everything so far.
    pub fn push_sum(&mut self, body: &mut BodyWriter) {
        if let Some(sum) = body.sum {
            body.code().local_get(sum);
        } else if self.plan.checksum_store == ChecksumStore::Global {
            let global = self.sum_global(body.home);
            body.code().global_get(global);
        } else {
            let access = self.address(body, 0);
            body.code().i64_load(access);
        }
    }

    /// Moves the module's checksum into a local, where [`ChainWriter::mix`] adds to it.
    pub fn open_sum(&mut self, body: &mut BodyWriter) {
        let sum = body.local(Ty::I64);
        self.push_sum(body);
        body.code().local_set(sum);
        body.sum = Some(sum);
    }

    /// Pops an `i64` into the open checksum. The rotation keeps two flipped sign bits from cancelling.
    pub fn mix(&mut self, body: &mut BodyWriter) {
        match body.sum {
            Some(sum) => body.code().local_get(sum).i64_add().i64_const(7).i64_rotl().local_set(sum),
            None => body.code().drop(),
        };
    }

    /// Stores the open checksum, scrambled in a way that tells this place from all others.
    pub fn store_sum(&mut self, body: &mut BodyWriter) {
        let Some(sum) = body.sum else { return };
        let factor = i64::from(self.choices.bits() as u32 >> 1 | 1) ^ i64::from(body.variant) << 1;
        let access = (self.plan.checksum_store != ChecksumStore::Global).then(|| self.address(body, 0));
        body.code().local_get(sum).i64_const(1).i64_add().i64_const(factor).i64_mul();
        let home = body.home;
        match access {
            Some(access) => body.code().i64_store(access),
            None => body.code().global_set(self.sum_global(home)),
        };
    }
}
