//! Invocation (Execution, Modules), and the calls that an executor leaves to the store.

use super::Store;
use crate::error::Error;
use crate::observe::{Event, EventKind};
use crate::runtime::{Completion, Shape, Stop};
use crate::types::FuncType;
use crate::value::{Func, Instance, Value};

/// What a call of a host function costs in fuel, which is about what it costs in time.
const HOST_CALL_FUEL: i64 = 100;

impl Store {
    /// Calls a function.
    pub fn call(&mut self, func: Func, args: &[Value]) -> Result<Vec<Value>, Error> {
        self.invocation(|store| {
            let FuncType { params, results } = store.func_type(func);
            let (args, results) = (store.slots(params, args, "argument")?, results.clone());
            let slots = store.run(store.address(func.0), &args)?;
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

    /// Calls the function at an address, and returns the slots of its results.
    pub(super) fn run(&mut self, func: u32, args: &[u64]) -> Result<Vec<u64>, Error> {
        let stop = self.executor.call(&mut self.state, func, args);
        self.finish(stop)
    }

    /// Serves the executor until it is done.
    pub(super) fn finish(&mut self, mut stop: Stop) -> Result<Vec<u64>, Error> {
        loop {
            let answer = match stop {
                Stop::Done(Completion::Returned(results)) => return Ok(results),
                Stop::Done(Completion::Threw(exception)) => {
                    return Err(Error::Exception(self.pin(exception)));
                }
                Stop::Done(Completion::Failed(error)) => return Err(error),
                Stop::Host { func, args } => {
                    Some(self.call_host(func, &args).unwrap_or_else(Completion::Failed))
                }
                Stop::Event { kind, func, values, depth } => {
                    self.trace(kind, func, &values, depth);
                    None
                }
            };
            stop = self.executor.resume(&mut self.state, answer);
        }
    }

    /// If the host passes on the failure of a call of its own, the backtrace already has that call's frames.
    fn call_host(&mut self, func: u32, args: &[u64]) -> Result<Completion, Error> {
        let FuncType { params, results } = self.state.func_type(func).clone();
        let (args, body) =
            (self.values(&params, args), self.hosts[self.state.funcs[func as usize].index as usize].clone());
        self.state.fuel = self.state.fuel.saturating_sub(HOST_CALL_FUEL);
        let completion = match body(self, &args) {
            Ok(values) => Completion::Returned(self.slots(&results, &values, "host result")?),
            Err(Error::Exception(object)) => match self.state.heap.cell(self.address(object.0)).shape {
                Shape::Exception { .. } => Completion::Threw(object.0.address),
                _ => return Err(Error::Usage("a host function threw what is not an exception".into())),
            },
            Err(error) => return Err(error),
        };
        self.forget_failure();
        Ok(completion)
    }

    fn forget_failure(&mut self) {
        self.state.backtrace.clear();
        self.state.continuations.clear();
        self.state.other_trap = None;
    }

    fn trace(&mut self, kind: EventKind, func: u32, slots: &[u64], depth: usize) {
        let FuncType { params, results } = self.state.func_type(func).clone();
        // What only the trace sees decides nothing.
        let met = self.state.watch.met;
        let values = self.values(if kind == EventKind::Return { &results } else { &params }, slots);
        self.state.watch.met = met;
        if let Some(mut tracer) = self.tracer.take() {
            tracer(self, &Event { kind, func: Func(self.handle(func)), values, depth });
            self.tracer = Some(tracer);
        }
    }
}
