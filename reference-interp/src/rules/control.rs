//! Blocks, branches and exceptions (Execution, Instructions, Control Instructions).

use wasmparser::{Catch, Operator};

use super::stack::{Body, Handler, Label, Val, values};
use super::syntax::{Block, Structured};
use super::{Config, Step};
use crate::bits::RawRef;
use crate::error::Trap;
use crate::runtime::{ModuleInstance, Shape};

impl Config<'_> {
    pub(super) fn structured_instruction(&mut self, instr: &Structured, position: usize) -> Step {
        match instr {
            // Step_read/block: a branch carries the results past the end.
            Structured::Block(block) => self.push_label(block, block.results, block.end + 1, Handler::None),
            // Step_read/loop: a branch carries the parameters to the `loop` itself.
            Structured::Loop(block) => self.push_label(block, block.params, position, Handler::None),
            // Step_pure/if-true and if-false
            Structured::If { block, otherwise } => {
                if self.pop_num() == 0 {
                    self.frame().next = otherwise.unwrap_or(block.end);
                }
                self.push_label(block, block.results, block.end + 1, Handler::None);
            }
            // Step_read/try_table
            Structured::TryTable(block, catches) => {
                self.push_label(block, block.results, block.end + 1, Handler::TryTable(catches.clone()));
            }
            // Legacy `try`, with clauses or with a `delegate`
            Structured::Try { block, clauses, delegate } => {
                let handler = delegate.map_or_else(|| Handler::Try(clauses.clone()), Handler::Delegate);
                self.push_label(block, block.results, block.end + 1, handler);
            }
            // Step_pure/label-vals, for an arm that is not its block's last
            Structured::Else | Structured::Catch(_) => self.branch(0),
            // Step_pure/label-vals and handler-vals
            Structured::End | Structured::Delegate(_) => drop(self.frame().labels.pop()),
            // Step_pure/br_table-lt and br_table-ge
            Structured::BrTable { labels, default } => {
                let i = self.pop_num();
                self.branch(*labels.get(i as usize).unwrap_or(default));
            }
        }
        Ok(())
    }

    pub(super) fn control_instruction(&mut self, instance: &ModuleInstance, operator: &Operator<'_>) -> Step {
        match *operator {
            // Step_pure/br
            Operator::Br { relative_depth: l } => self.branch(l),
            // Step_pure/br_if-true and br_if-false
            Operator::BrIf { relative_depth: l } => {
                if self.pop_num() != 0 {
                    self.branch(l);
                }
            }
            // Step_pure/br_on_null-null and br_on_null-addr
            Operator::BrOnNull { relative_depth: l } => match self.pop_ref() {
                RawRef::Null => self.branch(l),
                reference => self.push_ref(reference),
            },
            // Step_pure/br_on_non_null-null and br_on_non_null-addr
            Operator::BrOnNonNull { relative_depth: l } => {
                let reference = self.pop_ref();
                if reference != RawRef::Null {
                    self.push_ref(reference);
                    self.branch(l);
                }
            }
            // Step_read/br_on_cast-succeed and br_on_cast-fail
            Operator::BrOnCast { relative_depth: l, to_ref_type: to, .. } => {
                if self.top_has_type(instance, to.is_nullable(), to.heap_type()) {
                    self.branch(l);
                }
            }
            // Step_read/br_on_cast_fail-succeed and br_on_cast_fail-fail
            Operator::BrOnCastFail { relative_depth: l, to_ref_type: to, .. } => {
                if !self.top_has_type(instance, to.is_nullable(), to.heap_type()) {
                    self.branch(l);
                }
            }
            // Step/throw
            Operator::Throw { tag_index: x } => {
                let tag = instance.tag(x);
                let fields = self.store.registry.func(self.store.tags[tag as usize]).params.len();
                let exception = self.new_record(Shape::Exception { tag }, fields)?;
                self.throw(exception)?;
            }
            // Step_read/throw_ref-null
            Operator::ThrowRef => {
                let exception = self.pop_object(Trap::NullException)?;
                self.throw(exception)?;
            }
            // Legacy `rethrow`
            Operator::Rethrow { relative_depth: l } => {
                let label = self.frame().labels.iter().nth_back(l as usize);
                let exception = label.and_then(Label::caught).expect("validation ensures a clause");
                self.throw(exception)?;
            }

            _ => self.call_instruction(instance, operator)?,
        }
        Ok(())
    }

    fn push_label(&mut self, block: &Block, arity: usize, continuation: usize, handler: Handler) {
        let frame = self.frame();
        frame.labels.push(Label {
            arity,
            height: frame.operands.len() - block.params,
            continuation,
            handler,
        });
    }

    /// Step_pure/br-label-succ and br-handler for `l` labels, and then br-label-zero.
    fn branch(&mut self, l: u32) {
        let labels = &mut self.frame().labels;
        labels.truncate(labels.len() - l as usize);
        let label = labels.pop().expect("validation ensures the label");
        let carried = self.pop_many(label.arity);
        self.frame().operands.truncate(label.height);
        self.push_all(carried);
        self.store.stats.loop_turns += u64::from(label.continuation < self.frame().next);
        self.frame().next = label.continuation;
    }

    /// Step_read/throw_ref-label and throw_ref-frame, up to a handler that catches the exception.
    pub(super) fn throw(&mut self, exception: u32) -> Step {
        loop {
            match &mut self.frame().body {
                Body::Embedder { uncaught } => {
                    *uncaught = Some(exception);
                    return Ok(());
                }
                Body::Host(_) => {}
                Body::Wasm(code) => {
                    let instance = code.instance.clone();
                    while let Some(label) = self.frame().labels.pop() {
                        self.frame().operands.truncate(label.height);
                        if self.handle(&instance, label, exception)? {
                            return Ok(());
                        }
                    }
                }
            }
            self.pop_frame();
        }
    }

    /// Whether the label that an exception has just left catches it.
    fn handle(&mut self, instance: &ModuleInstance, label: Label, exception: u32) -> Step<bool> {
        match &label.handler {
            Handler::None | Handler::Caught(_) => {}
            Handler::TryTable(clauses) => {
                for &clause in clauses.iter() {
                    self.spend(1)?;
                    if let Some((carried, l)) = self.catch(instance, clause, exception) {
                        self.push_all(carried);
                        self.branch(l);
                        return Ok(true);
                    }
                }
            }
            // A legacy clause runs inside the label of its `try`, which holds the exception and catches no other.
            Handler::Try(clauses) => {
                for clause in clauses.iter() {
                    self.spend(1)?;
                    let catch =
                        clause.tag.map_or(Catch::All { label: 0 }, |tag| Catch::One { tag, label: 0 });
                    if let Some((payload, _)) = self.catch(instance, catch, exception) {
                        self.push_all(payload);
                        self.frame().next = clause.start;
                        self.frame().labels.push(Label { handler: Handler::Caught(exception), ..label });
                        return Ok(true);
                    }
                }
            }
            // A legacy `delegate` throws from just inside the label `l`.
            &Handler::Delegate(l) => {
                let labels = &mut self.frame().labels;
                labels.truncate(labels.len() - l as usize);
            }
        }
        Ok(false)
    }

    /// The values that a clause takes from an exception and the label that it takes them to, if it catches it.
    fn catch(&self, instance: &ModuleInstance, clause: Catch, exception: u32) -> Option<(Vec<Val>, u32)> {
        let (object, reference) =
            (self.store.heap.cell(exception), vec![Val::Ref(RawRef::Object(exception))]);
        let Shape::Exception { tag } = object.shape else { unreachable!("validation ensures an exception") };
        let types = &self.store.registry.func(self.store.tags[tag as usize]).params;
        let fields = || values(types, &Vec::from_iter(object.slots()));
        match clause {
            // Step_read/throw_ref-handler-catch
            Catch::One { tag: x, label } if instance.tag(x) == tag => Some((fields(), label)),
            // Step_read/throw_ref-handler-catch_ref
            Catch::OneRef { tag: x, label } if instance.tag(x) == tag => {
                Some(([fields(), reference].concat(), label))
            }
            // Step_read/throw_ref-handler-catch_all
            Catch::All { label } => Some((Vec::new(), label)),
            // Step_read/throw_ref-handler-catch_all_ref
            Catch::AllRef { label } => Some((reference, label)),
            // Step_read/throw_ref-handler-next
            Catch::One { .. } | Catch::OneRef { .. } => None,
        }
    }
}
