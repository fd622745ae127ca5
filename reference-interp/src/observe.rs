//! What an embedder can limit and learn about an invocation: an outermost call, or an instantiation.

use crate::value::{Func, Value};

/// What a store may use. Start from [`Limits::default`] and set fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The fuel of each invocation, which bounds its time. One unit pays for one instruction: of WebAssembly on
    /// the plain executor, and on the tuned one of its register code, which stands for about two. Allocations,
    /// exceptions, host calls and bulk operations cost more, by the time they take. The default is 2³², or some
    /// seconds on the tuned executor.
    pub fuel: u64,
    /// The most frames that may be live, those of host functions included. The default is 200,000.
    pub call_depth: u32,
    /// The most 64-bit slots that the frames beneath the innermost may take. The default is 2²⁴, or 128 MiB.
    pub stack_slots: u32,
    /// How many times host functions may call back into WebAssembly, one inside the other. This alone uses
    /// the native stack. The default is 100.
    pub reentry_depth: u32,
    /// The most bytes that memories and tables may take together. Reachable objects must fit in what they
    /// leave. The default is 1 GiB.
    pub memory_bytes: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            fuel: 1 << 32,
            call_depth: 200_000,
            stack_slots: 1 << 24,
            reentry_depth: 100,
            memory_bytes: 1 << 30,
        }
    }
}

/// What one invocation did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The most frames that were live at once, those of host functions included.
    pub peak_depth: u64,
    /// The most 64-bit slots that live frames took at once.
    pub peak_slots: u64,
    /// The fuel that was spent.
    pub fuel: u64,
    /// The tail calls that reached their callee.
    pub tail_calls: TailCalls,
    /// How often a function of a module was entered, by any kind of call. Only the plain executor counts this.
    pub calls: u64,
    /// How often a branch went back to a `loop`. Only the plain executor counts this.
    pub loop_turns: u64,
    /// Whether a struct, an array or an exception was allocated.
    pub allocated: bool,
    /// Whether a memory became larger. Another engine may refuse that.
    pub grew_memory: bool,
    /// Whether a table became larger. Another engine may refuse that.
    pub grew_table: bool,
}

impl Stats {
    /// Notes that this many frames and slots were live.
    pub(crate) fn reach(&mut self, depth: usize, slots: usize) {
        self.peak_depth = self.peak_depth.max(depth as u64);
        self.peak_slots = self.peak_slots.max(slots as u64);
    }
}

/// Counts of tail calls.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TailCalls {
    /// By `return_call`.
    pub direct: u64,
    /// By `return_call_indirect`.
    pub indirect: u64,
    /// By `return_call_ref`.
    pub by_reference: u64,
    /// Those of any kind whose callee was in another instance.
    pub across_instances: u64,
    /// Those of any kind whose callee was a host function.
    pub to_host: u64,
}

impl TailCalls {
    /// The count for all three instructions.
    pub fn total(&self) -> u64 {
        self.direct + self.indirect + self.by_reference
    }
}

/// One step of a trace of calls.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event {
    /// What happened.
    pub kind: EventKind,
    /// The function that was entered or that returned.
    pub func: Func,
    /// Its arguments or its results.
    pub values: Vec<Value>,
    /// The number of live frames, its own included.
    pub depth: usize,
}

/// What happened in a step of a trace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EventKind {
    /// A function was entered by a plain call, or by the embedder.
    Call,
    /// A function was entered by a tail call.
    TailCall,
    /// A function returned. One that makes a tail call, traps or throws does not.
    Return,
}
