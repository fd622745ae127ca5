//! What a store asks of an executor. Values pass between them in 64-bit slots, of which a vector takes two.

use std::ops::Range;
use std::sync::Arc;

use super::{Entry, Function, ModuleInstance, State};
use crate::error::Error;
use crate::observe::EventKind;
use crate::types::ValType;

/// An executor never calls the embedder. It stops, and the store makes the call and resumes it.
pub(crate) trait Execute: Send {
    /// Readies the function that is about to be added to `state`.
    fn prepare(&mut self, state: &State, function: Function) -> Entry;

    /// Calls a function, above any frames that are live.
    fn call(&mut self, state: &mut State, func: u32, args: &[u64]) -> Stop;

    /// Evaluates the constant expression at these bytes of a module, which is no wider than `ty`.
    fn evaluate(
        &mut self,
        state: &mut State,
        instance: &Arc<ModuleInstance>,
        expression: &Range<u64>,
        ty: ValType,
    ) -> Stop;

    /// Goes on from the last stop that has not been resumed, with the answer if that was at a host function.
    fn resume(&mut self, state: &mut State, answer: Option<Completion>) -> Stop;
}

/// How a call ended.
pub(crate) enum Completion {
    Returned(Vec<u64>),
    /// With the exception at this address.
    Threw(u32),
    /// With a trap or at a limit. An executor adds the frames that this ended to [`State::backtrace`].
    Failed(Error),
}

/// Why an executor handed control back.
pub(crate) enum Stop {
    Done(Completion),
    /// This host function has been given a frame, and is to be run.
    Host {
        func: u32,
        args: Vec<u64>,
    },
    /// The tracer is to hear of this.
    Event {
        kind: EventKind,
        func: u32,
        values: Vec<u64>,
        depth: usize,
    },
}
