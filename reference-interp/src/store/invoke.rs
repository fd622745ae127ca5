//! Invocation (Execution, Modules), and the instructions that hand control to the embedder.

use super::Store;
use crate::code::{Complex, HALT, Pc, Slot};
use crate::error::Error;
use crate::execute::Stop;
use crate::heap::Shape;
use crate::observe::{Event, EventKind};
use crate::stack::Height;
use crate::translate::Entry;
use crate::types::{FuncType, ValType, total_slots};
use crate::value::{Func, Instance, Value};

/// What a call of a host function costs in fuel, which is about what it costs in time.
const HOST_CALL_FUEL: i64 = 100;

impl Store {
    /// Calls a function.
    pub fn call(&mut self, func: Func, args: &[Value]) -> Result<Vec<Value>, Error> {
        self.invocation(|store| {
            let FuncType { params, results } = store.func_type(func);
            let (args, results) = (store.slots(params, args, "argument")?, results.clone());
            let slots = store.run(store.function(func).entry, &args, total_slots(&results))?;
            Ok(store.values(&results, &slots))
        })
    }

    /// Calls an exported function.
    pub fn call_export(
        &mut self,
        instance: Instance,
        name: &str,
        args: &[Value],
    ) -> Result<Vec<Value>, Error> {
        let func = self.export(instance, name).and_then(|export| export.func());
        self.call(func.ok_or_else(|| Error::Usage(format!("no function is exported as {name:?}")))?, args)
    }

    /// Fuel and statistics start afresh, unless this is a host function calling back.
    pub(super) fn invocation<T>(
        &mut self,
        body: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if self.nesting > self.state.limits.reentry_depth {
            return Err(Error::StackExhausted);
        }
        if self.nesting == 0 {
            self.state.begin_invocation();
        }
        self.forget_failure();
        self.nesting += 1;
        let result = body(self);
        self.nesting -= 1;
        self.state.end_invocation();
        result
    }

    /// Runs code in a new frame above the live ones, and returns the slots of its results.
    pub(super) fn run(&mut self, entry: Entry, args: &[u64], results: Slot) -> Result<Vec<u64>, Error> {
        let stack = &mut self.state.stack;
        let (Height { depth, base, .. }, top) = (stack.height, stack.top);
        stack.make_room(top).or(Err(Error::StackExhausted))?;
        stack.height.push(&mut stack.callers, HALT, top, entry.frame_slots);
        stack.slots[top..][..args.len()].copy_from_slice(args);
        let outcome = self.resume(entry.pc, depth);
        let stack = &mut self.state.stack;
        (stack.height.depth, stack.height.base, stack.top) = (depth, base, top);
        outcome.map(|()| stack.slots[top..][..results.into()].to_vec())
    }

    /// Runs until only the `outer_depth` frames that were live before are left, or to a failure.
    fn resume(&mut self, mut pc: Pc, outer_depth: usize) -> Result<(), Error> {
        let error = loop {
            let thrown = match self.state.run(&mut pc) {
                Ok(Stop::Halt) => return Ok(()),
                Ok(Stop::Complex(instr, at)) => self.execute(instr, at),
                Err(error) => break error,
            };
            match thrown {
                Err(error) => break error,
                Ok(None) => {}
                Ok(Some(exception)) => match self.state.throw(exception, pc - 1) {
                    Some(handler) => pc = handler,
                    None => return Err(Error::Exception(self.pin(exception))),
                },
            }
        };
        self.entering = EventKind::Call;
        // If a host function is passing the failure on, the frames above it are already there.
        if let Some((_embedder, callers)) = self.state.stack.live_callers()[outer_depth..].split_first() {
            let positions = [pc].into_iter().chain(callers.iter().rev().map(|caller| caller.resume));
            self.failed_at.extend(positions.map(|next| next - 1));
        }
        Err(error)
    }

    /// Returns the exception that the instruction throws, if any.
    #[inline(always)]
    fn execute(&mut self, instr: Complex, at: Slot) -> Result<Option<u32>, Error> {
        match instr {
            Complex::CallHost { func, host } => return self.call_host(func, host),
            Complex::TraceEntry { func } => {
                let kind = std::mem::replace(&mut self.entering, EventKind::Call);
                self.trace(kind, func);
            }
            Complex::TraceTailCall => self.entering = EventKind::TailCall,
            Complex::TraceReturn { func } => self.trace(EventKind::Return, func),
            _ => return self.state.execute(instr, at),
        }
        Ok(None)
    }

    /// The values at the start of the current frame.
    fn frame_values(&mut self, types: &[ValType]) -> Vec<Value> {
        let slots =
            self.state.stack.slots[self.state.stack.height.base..][..total_slots(types).into()].to_vec();
        self.values(types, &slots)
    }

    /// The host reads its arguments from the frame, and its results replace them.
    #[inline(never)]
    fn call_host(&mut self, func: u32, host: u32) -> Result<Option<u32>, Error> {
        let FuncType { params, results } = self.func_type(Func(self.handle(func))).clone();
        let (args, body) = (self.frame_values(&params), self.hosts[host as usize].clone());
        self.state.fuel -= HOST_CALL_FUEL;
        let thrown = match body(self, &args) {
            Ok(values) => {
                let slots = self.slots(&results, &values, "host result")?;
                self.state.stack.slots[self.state.stack.height.base..][..slots.len()].copy_from_slice(&slots);
                None
            }
            Err(Error::Exception(object)) => match self.state.heap.cell(self.address(object.0)).shape {
                Shape::Exception { .. } => Some(object.0.address),
                _ => return Err(Error::Usage("a host function threw what is not an exception".into())),
            },
            Err(error) => return Err(error),
        };
        self.forget_failure();
        Ok(thrown)
    }

    fn forget_failure(&mut self) {
        self.failed_at.clear();
        self.state.other_trap = None;
    }

    #[inline(never)]
    fn trace(&mut self, kind: EventKind, func: u32) {
        let func = Func(self.handle(func));
        let FuncType { params, results } = self.func_type(func).clone();
        // What only the trace sees decides nothing.
        let met = self.state.watch.met;
        let values = self.frame_values(if kind == EventKind::Return { &results } else { &params });
        self.state.watch.met = met;
        if let Some(mut tracer) = self.tracer.take() {
            tracer(self, &Event { kind, func, values, depth: self.state.stack.height.depth });
            self.tracer = Some(tracer);
        }
    }
}
