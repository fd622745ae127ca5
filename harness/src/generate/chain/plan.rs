//! What a chain is made of, as data. Every `Default` is the plainest choice.
//!
//! A chain is a path of functions, each of which tail-calls the next, until the last one ends it. One
//! function may instead hop back while a counter lasts, which makes the laps:
//!
//! ```text
//! caller ─► f0 ─► f1 ─► f2 ─► f3 ─► ending
//!                 ▲      │
//!                 └──────┘
//! ```
//!
//! A fuzzer stores plans in its corpus, so a change to these types needs a new `fuzz_input::FORMAT`.

use serde::{Deserialize, Serialize};

use crate::case::{Feature, Features, TrapKind};
use crate::generate::shape::CallKind;
use crate::generate::ty::Ty;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ChainPlan {
    /// What the code may use besides that which the plan asks for.
    pub features: Features,
    pub functions: Vec<ChainFunction>,
    pub lap: Option<Lap>,
    pub ending: ChainEnding,
    pub caller: ChainCaller,
    pub checksum_store: ChecksumStore,
    /// Whether to add the exports of a [`Probe`](crate::generate::Probe). It needs a lap.
    pub probe: bool,
    pub run_length: RunLength,
    /// Whether the last module is instantiated twice, so that hops cross between instances of the same code.
    pub two_instances: bool,
    /// Empty functions that come first in the last module, so that indices take more than one byte.
    pub padding: usize,
    /// Like a [function's](Function::seed), for the exports and the commands.
    pub seed: Option<u32>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ChainFunction {
    /// Modules are instantiated in the order of their numbers.
    pub module: u32,
    pub params: Vec<Ty>,
    pub results: Vec<Ty>,
    /// A parameter, an `i32` that is always 0, from which the function's table indices are computed.
    /// A hop must read it before the arguments overwrite it.
    pub index_param: Option<usize>,
    pub checksum: Checksum,
    /// Locals that are read before they are written, and are then left dirty.
    pub fresh: Vec<Ty>,
    /// Locals that hold a value across the work.
    pub live: Vec<Ty>,
    /// More such locals, which only make the frame large: so many of one type.
    pub ballast: Option<(u16, Ty)>,
    pub work: Vec<WorkBeforeHop>,
    /// Whether its type is a declared subtype of the one that its callers name.
    pub subtyped: bool,
    /// Whether that type is in a recursion group. It cannot be both.
    pub grouped: bool,
    /// The module of its *alternate*: a second function like it, to which callers through a table switch.
    pub alternate: Option<u32>,
    /// The hop to the next function, or to the ending's callee.
    pub hop: Hop,
    /// Parameters that it never reads.
    pub unused: Positions,
    /// Parameters for which every caller passes the same constant.
    pub constant: Positions,
    /// Whether its module exports it, so that an optimizer must keep it and its signature.
    pub exported: bool,
    /// Decides what the plan leaves open in its code, such as constants. A change to one function then
    /// leaves the others as they were.
    pub seed: Option<u32>,
    /// Functions that differ in nothing but this have the same code but for one constant: they are a *family*.
    pub variant: u8,
}

impl ChainFunction {
    /// Whether it does nothing but hop, which makes it small enough for any inliner.
    pub fn only_hops(&self) -> bool {
        self.checksum == Checksum::Untouched
            && self.fresh.len() + self.live.len() + self.work.len() + self.hop.nesting.len() == 0
    }
}

/// Whether code with these features can throw and catch, in one form or the other.
pub(crate) fn has_handlers(features: Features) -> bool {
    features.has(Feature::Exceptions) || features.has(Feature::LegacyExceptions)
}

/// Whether it does so with `try` and `catch`, for want of `try_table`.
pub(crate) fn has_legacy_handlers(features: Features) -> bool {
    features.has(Feature::LegacyExceptions) && !features.has(Feature::Exceptions)
}

/// A set of positions in a list, as a pattern of bits that repeats.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Positions(pub u16);

impl Positions {
    pub fn has(self, position: usize) -> bool {
        self.0 >> (position % 16) & 1 == 1
    }
}

/// What a function does with its parameters besides passing them on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, strum::EnumIter)]
pub(crate) enum Checksum {
    /// Nothing, which leaves the tail call almost alone in the function.
    #[default]
    Untouched,
    BeforeWork,
    /// They stay live across the work's calls and collections.
    AfterWork,
}

/// Something that a function does before it hops.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, strum::EnumIter)]
pub(crate) enum WorkBeforeHop {
    PlainCall,
    /// A plain call that returns from a tail callee with other stack arguments.
    InnerChain,
    /// A counted loop, in which an engine may replace the running frame.
    Loop,
    GrowMemory,
    HostCall,
    Allocate,
    CatchException,
    /// An inner chain whose results are dropped.
    DroppedChain,
    /// A plain call under a handler, of a small function that tail-calls a thrower under a handler of its own.
    CatchAfterHop,
    /// A tail call that is not taken, after which the function goes on.
    UntakenHop,
}

impl WorkBeforeHop {
    pub fn is_in(self, features: Features) -> bool {
        match self {
            WorkBeforeHop::PlainCall
            | WorkBeforeHop::InnerChain
            | WorkBeforeHop::DroppedChain
            | WorkBeforeHop::UntakenHop => true,
            WorkBeforeHop::Loop | WorkBeforeHop::GrowMemory => true,
            WorkBeforeHop::HostCall => features.has(Feature::Spectest),
            WorkBeforeHop::Allocate => features.has(Feature::Gc),
            WorkBeforeHop::CatchException | WorkBeforeHop::CatchAfterHop => has_handlers(features),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Lap {
    pub first: usize,
    pub last: usize,
    /// The hop from the last function back to the first.
    pub hop: Hop,
    pub counter: Counter,
    pub fork: Fork,
    /// It means nothing, and keeps the encoding of released fuzz inputs.
    pub reserved: bool,
}

impl Lap {
    /// Whether the hop between these functions is one of the lap's.
    pub fn holds(&self, from: usize, to: usize) -> bool {
        self.first <= from && to <= self.last
    }
}

/// Where the number of laps left is kept.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Counter {
    #[default]
    Global,
    /// In parameter 0, an `i32`, of every function up to the lap's last.
    Parameter,
}

/// How the lap's last function chooses between another lap and leaving.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, strum::EnumIter)]
pub(crate) enum Fork {
    #[default]
    LeaveInIf,
    LapInIf,
    IfElse,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Hop {
    pub call: CallPosition,
    pub route: Route,
    /// Whether a callee's reference is found first, and waits in a local while the arguments are made.
    pub early_reference: bool,
    pub detour: Option<Detour>,
    pub arguments: Arguments,
    /// Operands on the stack outside the nesting.
    pub outer_leftovers: Vec<Ty>,
    /// The constructs around the call, outermost first.
    pub nesting: Vec<Nest>,
    /// Operands right beneath the arguments.
    pub leftovers: Vec<Ty>,
    pub dead_code: Option<DeadCode>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum CallPosition {
    #[default]
    Tail,
    Plain,
}

/// How a call finds its callee.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, strum::EnumIter)]
pub(crate) enum Route {
    #[default]
    Direct,
    /// The one table of the first module, which the others import.
    SharedTable,
    OwnTable,
    Table64,
    /// A table whose element type makes the signature check needless.
    TypedTable,
    /// A slot that `table.set` writes just before the call.
    WrittenTable,
    /// A slot that `table.grow` added.
    GrownTable,
    RefFunc,
    RefInGlobal,
    RefInTable,
    /// A `funcref` from a table, after `ref.cast`.
    RefByCast,
    /// A structure's field, as in a closure.
    RefInField,
}

impl Route {
    pub fn kind(self) -> CallKind {
        use Route::*;
        match self {
            Direct => CallKind::Direct,
            SharedTable | OwnTable | Table64 | TypedTable | WrittenTable | GrownTable => CallKind::Indirect,
            RefFunc | RefInGlobal | RefInTable | RefByCast | RefInField => CallKind::Reference,
        }
    }

    pub fn is_in(self, features: Features) -> bool {
        use Route::*;
        match self {
            Direct | SharedTable => true,
            OwnTable | WrittenTable | GrownTable => features.has(Feature::ReferenceTypes),
            Table64 => features.has(Feature::ReferenceTypes) && features.has(Feature::Memory64),
            TypedTable | RefFunc | RefInGlobal | RefInTable => features.has(Feature::FunctionReferences),
            RefByCast | RefInField => features.has(Feature::Gc),
        }
    }

    /// Whether the callee may be in a later module, which the caller cannot import from.
    pub fn reaches_ahead(self) -> bool {
        !matches!(self, Route::Direct | Route::WrittenTable | Route::GrownTable | Route::RefFunc)
    }
}

/// Something between a hop and its callee, which cannot be in a later module.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, strum::EnumIter)]
pub(crate) enum Detour {
    /// A module that imports the callee and exports it again.
    ReExport,
    /// A host function that calls the callee.
    Callback,
    /// A function that takes the callee as its last parameter and tail-calls it, as continuations are called.
    Apply,
}

/// Where arguments come from. Those that no local fits are computed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, strum::EnumIter)]
pub(crate) enum Arguments {
    #[default]
    InOrder,
    Rotated,
    Reversed,
    Shuffled,
    /// In order but for one exchange, so that most need no move.
    OneSwap,
    Repeated,
    Constant,
    Computed,
    /// A run of them are the results of one plain call.
    FromCall,
    /// Each in a way of its own.
    Mixed,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, strum::EnumIter)]
pub(crate) enum Nest {
    Block,
    /// A block with the function's results, which are returned after it.
    BlockWithResults,
    /// A block that takes the arguments as its parameters, if it is the innermost.
    BlockWithParams,
    /// One target of a `br_table`, as in an interpreter's dispatch.
    Switch,
    Loop,
    Then,
    /// The `else` of an `if` whose other arm holds a tail call too.
    Else,
    Catch,
    CatchAll,
    CatchAllRef,
    /// A `try_table` with two clauses, of which the first takes the payload and the exception.
    CatchRef,
    /// A legacy `try` that ends in `delegate`.
    Delegate,
    /// The `catch` clause of a legacy `try`, which holds the exception that it has caught.
    Clause,
}

impl Nest {
    pub fn has_handler(self) -> bool {
        matches!(self, Nest::Catch | Nest::CatchAll | Nest::CatchAllRef | Nest::CatchRef | Nest::Delegate)
    }

    pub fn is_in(self, features: Features) -> bool {
        match self {
            Nest::BlockWithParams => features.has(Feature::MultiValue),
            Nest::CatchRef => features.has(Feature::MultiValue) && features.has(Feature::Exceptions),
            Nest::CatchAllRef => features.has(Feature::Exceptions),
            Nest::Delegate | Nest::Clause => has_legacy_handlers(features),
            _ => !self.has_handler() || has_handlers(features),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, strum::EnumIter)]
pub(crate) enum DeadCode {
    /// Changes the checksum and returns, which shows if it runs after all.
    Mark,
    /// Takes operands that only a polymorphic stack has.
    Underflow,
    /// The same tail call again, without operands.
    SecondCall,
    Blocks,
}

/// What the last function does.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum ChainEnding {
    /// Returns values that are chosen like its hop's arguments.
    #[default]
    Return,
    Throw,
    /// Traps in an instruction other than a call.
    Trap(TrapKind),
    /// Takes its hop, with arguments of these types.
    Hop(LastCallee, Vec<Ty>),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, strum::EnumIter)]
pub(crate) enum LastCallee {
    /// A `print` function of `spectest`.
    Print,
    HostMix,
    HostTrap,
    Null,
    PastTable,
    WrongType,
}

impl LastCallee {
    /// Whether a call by this route can have such a callee.
    pub fn allows(self, route: Route) -> bool {
        match self {
            LastCallee::Print | LastCallee::HostMix | LastCallee::HostTrap => true,
            LastCallee::Null => route != Route::Direct,
            LastCallee::PastTable => route.kind() == CallKind::Indirect,
            LastCallee::WrongType => route.kind() == CallKind::Indirect && route != Route::TypedTable,
        }
    }

    pub fn is_host(self) -> bool {
        matches!(self, LastCallee::Print | LastCallee::HostMix | LastCallee::HostTrap)
    }
}

impl ChainEnding {
    pub fn traps(&self) -> bool {
        !matches!(
            self,
            ChainEnding::Return
                | ChainEnding::Throw
                | ChainEnding::Hop(LastCallee::Print | LastCallee::HostMix, _)
        )
    }
}

/// Who calls the first function. There is at least one.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ChainCaller {
    /// The module of the exports, which is the last one.
    pub module: u32,
    pub embedder: bool,
    /// The `run` export, which a probe and a start function need.
    pub driver: Option<DriverFunction>,
    /// Whether the start function calls the driver.
    pub start: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct DriverFunction {
    /// A tail call leaves no room for live values or a handler.
    pub call: CallPosition,
    pub route: Route,
    pub arguments: Arguments,
    pub live_locals: Vec<Ty>,
    pub live_operands: Vec<Ty>,
    pub handler: Option<HandlerKind>,
    pub afterwards: Afterwards,
}

impl DriverFunction {
    /// Whether the driver goes on after a chain that ends in this way.
    pub fn resumes_after(&self, ending: &ChainEnding) -> bool {
        self.call == CallPosition::Plain
            && !ending.traps()
            && (*ending != ChainEnding::Throw || self.handler.is_some())
    }
}

/// What the driver does once the chain has returned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, strum::EnumIter)]
pub(crate) enum Afterwards {
    /// Adds the results to the checksum.
    #[default]
    Record,
    DropResults,
    /// Records them and traps, so that the engine unwinds from the frame that the chain returned to.
    Trap,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum HandlerKind {
    Tag,
    All,
}

/// Where each module keeps its checksum. A callee that runs with its caller's instance writes the wrong one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, strum::EnumIter)]
pub(crate) enum ChecksumStore {
    #[default]
    Global,
    Memory,
    Memory64,
    SecondMemory,
    /// The first module's memory, which the others import.
    SharedMemory,
}

/// How long the case runs the chain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum RunLength {
    #[default]
    Brief,
    /// Enough laps to take about this many steps, so that an engine tiers up in mid-chain.
    ManyLaps(usize),
    /// The same, spent in a loop of plain calls in the driver.
    ManyCalls(usize),
    /// So many calls of the first function by the embedder that an engine compiles a stub for them.
    ManyEntries,
    /// More laps than any stack holds, for a lap with a plain call in it.
    Unbounded,
}
