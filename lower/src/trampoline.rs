//! Writes the trampolines, and the entry functions through which plain calls reach them.
//!
//! An entry function keeps the index and type of a function whose code has moved to a step function. It calls
//! the step function and, if that left a tail call to be made, the trampoline for its result types.

use std::collections::{BTreeMap, HashMap};

use wasm_encoder::{BlockType, Function, HeapType, ValType};

use crate::additions::{Additions, Role};
use crate::calls::Calls;
use crate::code::{narrow_results, pass_params, scratch_locals};
use crate::thunks::Thunks;
use crate::types::{ResultClass, all_nullable};

/// The functions that run the chains of one class.
struct Trampoline {
    /// Takes a thunk's number, and returns the chain's results in their nullable forms.
    run: u32,
    /// In a module lowered with others: runs [`Shared::parked`] for another instance's trampoline.
    resume: Option<u32>,
}

/// Where the shared state of modules lowered together is.
#[derive(Clone, Copy)]
struct Shared {
    /// Says that `table` holds a function to resume the chain with.
    pending: u32,
    table: u32,
    /// This instance's own global for the thunk to resume with.
    parked: u32,
}

pub(crate) struct Trampolines<'a> {
    calls: Calls<'a>,
    pub thunks: Thunks<'a>,
    shared: Option<Shared>,
    by_class: HashMap<ResultClass, Trampoline>,
}

impl<'a> Trampolines<'a> {
    pub fn new(calls: Calls<'a>, additions: &mut Additions) -> Trampolines<'a> {
        let (plan, input) = (calls.plan, calls.plan.input);
        let mut thunks = Thunks::new(calls, additions);
        let shared = plan.linkage.map(|_| Shared {
            pending: calls.layout.globals.imported + 1,
            table: calls.layout.tables.imported,
            parked: additions.global(ValType::I32),
        });

        let mut classes = BTreeMap::new();
        for (index, function) in
            (0..).zip(&input.functions).filter(|&(index, _)| plan.has_step_function(index))
        {
            let results = input.types.func(function.ty).results();
            classes.entry(plan.class_of(index)).or_insert((results, Vec::new()));
        }
        for (index, thunk) in plan.thunks.iter().enumerate() {
            classes.entry(thunk.class).and_modify(|(_, members)| members.push(index));
        }
        let mut by_class = HashMap::new();
        for (class, (results, members)) in classes {
            let results = all_nullable(results);
            let own = thunks.write_trampoline(&members, &results, additions);
            let trampoline = match shared {
                Some(shared) => write_linked(shared, own, &results, additions),
                None => Trampoline { run: own, resume: None },
            };
            by_class.insert(class, trampoline);
        }
        Trampolines { calls, thunks, shared, by_class }
    }

    /// After a trampoline step in a function of `class`, lets the trampoline of any instance go on.
    pub fn hand_over(&self, code: &mut Function, class: ResultClass) {
        if let (Some(shared), Some(resume)) = (self.shared, self.by_class[&class].resume) {
            let sink = &mut code.instructions();
            sink.global_get(self.thunks.next)
                .global_set(shared.parked)
                .i32_const(0)
                .global_set(self.thunks.next);
            sink.i32_const(0).ref_func(resume).table_set(shared.table);
            sink.i32_const(1).global_set(shared.pending);
        }
    }

    /// The code that takes the place of `function`, whose own has moved to `step`.
    pub fn entry(&self, function: u32, step: u32, additions: &mut Additions) -> Function {
        let (plan, input) = (self.calls.plan, self.calls.plan.input);
        let ty = input.function_signature(function);
        let mut code = Function::new_with_locals_types(scratch_locals(ty.results()));
        code.instructions().block(additions.block_type(&all_nullable(ty.results())));
        pass_params(&mut code, ty.params());
        let sink = &mut code.instructions();
        sink.call(step).global_get(self.thunks.next).i32_eqz().br_if(0);
        sink.global_get(self.thunks.next).i32_const(0).global_set(self.thunks.next);
        sink.call(self.by_class[&plan.class_of(function)].run).br(0).end();
        narrow_results(&mut code, ty.results(), ty.params().len() as u32);
        code.instructions().end();
        code
    }
}

/// Wraps `own`, which runs this instance's thunks, in a loop that also resumes those of others.
fn write_linked(shared: Shared, own: u32, results: &[ValType], additions: &mut Additions) -> Trampoline {
    let resume_type = additions.signature(&[], results);
    let mut code = Function::new([]);
    let sink = &mut code.instructions();
    sink.i32_const(0).ref_null(HeapType::FUNC).table_set(shared.table);
    sink.global_get(shared.parked).call(own).end();
    let resume = additions.function(resume_type, Role::Resume, code);
    additions.declared.insert(resume);

    let mut code = Function::new([]);
    let sink = &mut code.instructions();
    sink.local_get(0).call(own).global_get(shared.pending).i32_eqz().br_if(0);
    sink.loop_(BlockType::Empty).i32_const(0).global_set(shared.pending);
    sink.i32_const(0).call_indirect(shared.table, resume_type);
    sink.global_get(shared.pending).i32_eqz().br_if(1).br(0).end().unreachable().end();
    let signature = additions.signature(&[ValType::I32], results);
    Trampoline { run: additions.function(signature, Role::Trampoline, code), resume: Some(resume) }
}
