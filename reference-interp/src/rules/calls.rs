//! Tail calls, calls and returns (Execution, Instructions, Control Instructions).

use wasmparser::Operator;

use super::stack::{Body, Val, values};
use super::{Config, Step};
use crate::bits::RawRef;
use crate::error::Trap;
use crate::observe::EventKind;
use crate::runtime::{Completion, HOST, ModuleInstance};

impl Config<'_> {
    pub(super) fn call_instruction(&mut self, instance: &ModuleInstance, operator: &Operator<'_>) -> Step {
        match *operator {
            // Step_read/return_call
            Operator::ReturnCall { function_index: x } => {
                self.store.stats.tail_calls.direct += 1;
                self.tail_call(instance, instance.func(x))
            }
            // Step_pure/return_call_indirect
            Operator::ReturnCallIndirect { table_index: x, type_index: y } => {
                let callee = self.pop_table_callee(instance, x, y)?;
                self.store.stats.tail_calls.indirect += 1;
                self.tail_call(instance, callee)
            }
            // Step_read/return_call_ref
            Operator::ReturnCallRef { .. } => {
                let callee = self.pop_ref_callee()?;
                self.store.stats.tail_calls.by_reference += 1;
                self.tail_call(instance, callee)
            }

            // Step_read/call
            Operator::Call { function_index: x } => self.call(instance.func(x)),
            // Step_pure/call_indirect
            Operator::CallIndirect { table_index: x, type_index: y } => {
                let callee = self.pop_table_callee(instance, x, y)?;
                self.call(callee)
            }
            // Step_read/call_ref
            Operator::CallRef { .. } => {
                let callee = self.pop_ref_callee()?;
                self.call(callee)
            }
            // Step_pure/return-label, return-handler and return-frame
            Operator::Return => self.return_to_caller(),

            _ => self.table_instruction(instance, operator),
        }
    }

    /// Step_read/return_call_ref-label, -handler and -frame-addr: only the arguments outlive the frame. Its labels,
    /// handlers, locals and other operands are gone before the call is made, as if by its caller.
    fn tail_call(&mut self, instance: &ModuleInstance, callee: u32) -> Step {
        let arguments = self.pop_many(self.store.func_type(callee).params.len());
        self.pop_frame();
        self.count_crossing(instance, callee);
        self.enter(callee, arguments, EventKind::TailCall)
    }

    /// `(table.get x) (ref.cast (ref null y))`, and the test for null of the call that follows them.
    fn pop_table_callee(&mut self, instance: &ModuleInstance, x: u32, y: u32) -> Result<u32, Trap> {
        let i = self.pop_num();
        let element = *self.store.tables[instance.table(x)].element(i).ok_or(Trap::UndefinedElement)?;
        let RawRef::Func(callee) = RawRef::from_slot(element) else { return Err(Trap::UninitializedElement) };
        let has_type = self.store.registry.id_matches(self.store.funcs[callee as usize].ty, instance.ty(y));
        if has_type { Ok(callee) } else { Err(Trap::IndirectCallTypeMismatch) }
    }

    /// Step_read/return_call_ref-frame-null and call_ref-null
    fn pop_ref_callee(&mut self) -> Result<u32, Trap> {
        let RawRef::Func(callee) = self.pop_ref() else { return Err(Trap::NullFunction) };
        Ok(callee)
    }

    /// Step_read/call_ref-func: a new frame, whose locals are the arguments and then default values.
    pub(super) fn enter(&mut self, callee: u32, mut locals: Vec<Val>, how: EventKind) -> Step {
        let (body, params) = (self.thread.bodies[callee as usize].clone(), locals.len());
        if let Body::Wasm(code) = &body {
            locals.extend(code.locals.types().skip(params).map(|ty| Val::of(ty, 0)));
            self.store.stats.calls += 1;
        }
        self.push_frame(Some(callee), body, locals, self.store.func_type(callee).results.len())?;
        self.trace(how, |frame| &frame.locals[..params]);
        Ok(())
    }

    fn call(&mut self, callee: u32) -> Step {
        let arguments = self.pop_many(self.store.func_type(callee).params.len());
        self.enter(callee, arguments, EventKind::Call)
    }

    /// Step_pure/return-frame: only the results outlive the frame.
    pub(super) fn return_to_caller(&mut self) -> Step {
        let arity = self.frame().arity;
        self.trace(EventKind::Return, |frame| &frame.operands[frame.operands.len() - arity..]);
        let results = self.pop_many(arity);
        self.pop_frame();
        self.push_all(results);
        Ok(())
    }

    /// Ends the frame of a host function, which may return, throw or trap.
    pub(super) fn return_from_host(&mut self, answer: Completion) -> Step {
        let Body::Host(func) = self.frame().body else { unreachable!("only a host function answers") };
        match answer {
            Completion::Returned(results) => {
                self.push_all(values(&self.store.func_type(func).results, &results));
                self.return_to_caller()
            }
            Completion::Threw(exception) => self.throw(exception),
            Completion::Failed(error) => Err(error),
        }
    }

    /// For the statistics only: counts a tail call that leaves its instance.
    fn count_crossing(&mut self, instance: &ModuleInstance, callee: u32) {
        match self.store.funcs[callee as usize].instance {
            HOST => self.store.stats.tail_calls.to_host += 1,
            other if other != instance.addresses.instance => {
                self.store.stats.tail_calls.across_instances += 1
            }
            _ => {}
        }
    }
}
