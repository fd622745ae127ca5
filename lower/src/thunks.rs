//! Writes both halves of a lowered tail call: the trampoline step, and the thunk that then makes the call.
//!
//! A step function tells its caller through the global `next` how it ended. If that is 0, it has returned its
//! real results. Otherwise it has returned dummy values, and `next` is the number of the thunk to run. The
//! caller resets `next` at once, with no call between that could trap, so it is 0 whenever other code runs.

use std::collections::HashMap;

use wasm_encoder::{BlockType, Function, InstructionSink, ValType};

use crate::additions::{Additions, Role};
use crate::calls::Calls;
use crate::code::{MAX_COMPARISONS, Switch, return_defaults};
use crate::fixed::TableContents;
use crate::input::Callee;
use crate::pages::{PAGE_BITS, paginate, successors};
use crate::plan::Dispatch;
use crate::storage::{self, Slot, Storage};
use crate::types::{all_nullable, reference_to};

pub(crate) struct Thunks<'a> {
    calls: Calls<'a>,
    /// The global, which exists only if there are thunks.
    pub next: u32,
    steps: HashMap<u32, u32>,
    /// For each thunk, the places of its operands.
    slots: Vec<Vec<Slot>>,
    /// For each thunk, its number. The low `PAGE_BITS` are its place in a page; the rest count pages from 1.
    numbers: Vec<i32>,
}

impl<'a> Thunks<'a> {
    /// Appends the storage, and a stub for each step function.
    pub fn new(calls: Calls<'a>, additions: &mut Additions) -> Thunks<'a> {
        let (plan, input) = (calls.plan, calls.plan.input);
        let next = if plan.thunks.is_empty() { 0 } else { additions.global(ValType::I32) };
        let mut steps = HashMap::new();
        for (index, function) in
            (0..).zip(&input.functions).filter(|&(index, _)| plan.has_step_function(index))
        {
            let ty = input.types.func(function.ty);
            let signature = additions.signature(ty.params(), &all_nullable(ty.results()));
            steps.insert(index, additions.stub(signature, Role::Step(index)));
        }
        let mut storage = Storage::default();
        let slots = plan.thunks.iter().map(|thunk| {
            let params = input.signature(thunk.callee).params().iter().copied();
            let target = match thunk.callee {
                Callee::Direct(_) => None,
                Callee::Indirect { table, .. } => Some(input.tables[table as usize].ty.index_type()),
                Callee::Reference { ty } => Some(reference_to(ty)),
            };
            storage.slots(params.chain(target), additions)
        });
        Thunks { calls, next, steps, slots: slots.collect(), numbers: vec![0; plan.thunks.len()] }
    }

    /// The step function of `function`, if it has one.
    pub fn step(&self, function: u32) -> Option<u32> {
        self.steps.get(&function).copied()
    }

    /// Writes a trampoline step, in place of a tail call in a function with these `results`.
    pub fn write_trampoline_step(&self, code: &mut Function, thunk: usize, results: &[ValType]) {
        storage::store(code, &self.slots[thunk]);
        code.instructions().i32_const(self.numbers[thunk]).global_set(self.next);
        return_defaults(code, results);
    }

    /// Numbers `thunks`, which are all those of one class, and appends a function that runs them.
    pub fn write_trampoline(
        &mut self,
        thunks: &[usize],
        results: &[ValType],
        additions: &mut Additions,
    ) -> u32 {
        let (signature, block) =
            (additions.signature(&[ValType::I32], results), additions.block_type(results));
        let pages = paginate(self.calls.plan, thunks);
        for (page, thunks) in (1..).zip(&pages) {
            (page << PAGE_BITS..).zip(thunks).for_each(|(number, &thunk)| self.numbers[thunk] = number);
        }

        let mut functions = Vec::new();
        for thunks in &pages {
            let first = self.numbers[thunks[0]];
            // One more arm leaves the page, for a thunk that another has.
            let arms = thunks.len() + usize::from(pages.len() > 1);
            let select = |sink: &mut InstructionSink| _ = sink.local_get(0).i32_const(first).i32_sub();
            let code = self.write_loop(block, arms, select, |code, arm| match thunks.get(arm as usize) {
                Some(&thunk) => {
                    self.write_thunk(code, thunk, block);
                    self.write_shortcuts(code, thunk);
                }
                None => {
                    code.instructions().local_get(0).global_set(self.next);
                    return_defaults(code, results);
                }
            });
            functions.push(additions.function(signature, Role::Trampoline, code));
        }
        if let [only] = functions[..] {
            return only;
        }
        let select = |sink: &mut InstructionSink| {
            sink.local_get(0).i32_const(PAGE_BITS.cast_signed()).i32_shr_u().i32_const(1).i32_sub();
        };
        let code = self.write_loop(block, functions.len(), select, |code, page| {
            code.instructions().local_get(0).call(functions[page as usize]);
        });
        additions.function(signature, Role::Trampoline, code)
    }

    /// Branches from the arm of `thunk` straight to those of its successors that follow it in its page.
    /// A processor predicts these branches better than the one jump that all thunks share.
    fn write_shortcuts(&self, code: &mut Function, thunk: usize) {
        let own = self.numbers[thunk];
        let successors = successors(self.calls.plan, thunk).into_iter().map(|thunk| self.numbers[thunk]);
        let ahead = successors.filter(|&number| number > own && number >> PAGE_BITS == own >> PAGE_BITS);
        for number in ahead.take(MAX_COMPARISONS) {
            let sink = &mut code.instructions();
            sink.global_get(self.next).i32_const(number).i32_eq().if_(BlockType::Empty);
            sink.i32_const(0).global_set(self.next).br((number - own).cast_unsigned()).end();
        }
    }

    /// A function that runs the arm for the thunk in its parameter, and again while `next` names another.
    fn write_loop(
        &self,
        results: BlockType,
        arms: usize,
        select: impl Fn(&mut InstructionSink),
        write_arm: impl FnMut(&mut Function, u32),
    ) -> Function {
        let mut code = Function::new([]);
        code.instructions().loop_(BlockType::Empty);
        let choices: Vec<u32> = (0..arms as u32).collect();
        Switch { results, arms: arms as u32, choices: &choices }.write(&mut code, select, write_arm);
        let sink = &mut code.instructions();
        sink.global_get(self.next).local_tee(0).i32_eqz().br_if(1);
        sink.i32_const(0).global_set(self.next).br(0).end().unreachable().end();
        code
    }

    fn write_thunk(&self, code: &mut Function, index: usize, results: BlockType) {
        let (thunk, slots) = (&self.calls.plan.thunks[index], &self.slots[index][..]);
        match &thunk.dispatch {
            Dispatch::Plain => self.write_plain(code, thunk.callee, slots),
            Dispatch::Step(function) => self.write_direct(code, *function, slots),
            Dispatch::Switch(functions) => self.write_switch(code, thunk.callee, functions, slots, results),
            Dispatch::WithFlag => self.calls.with_flag(code, thunk.callee, thunk.class, slots),
        }
    }

    fn write_plain(&self, code: &mut Function, callee: Callee, slots: &[Slot]) {
        storage::take(code, slots);
        self.calls.plain(code, callee);
    }

    fn write_direct(&self, code: &mut Function, function: u32, args: &[Slot]) {
        storage::take(code, args);
        // A function whose tail calls all became plain ones has no step function.
        code.instructions().call(self.step(function).unwrap_or(self.calls.layout.functions.at(function)));
    }

    /// The last arm makes the indirect call itself, and so raises whatever trap is due.
    fn write_switch(
        &self,
        code: &mut Function,
        callee: Callee,
        functions: &TableContents,
        slots: &[Slot],
        results: BlockType,
    ) {
        let (index, args) = slots.split_last().expect("an indirect call has an index");
        let mut targets: Vec<u32> = functions.values().copied().collect();
        targets.sort_unstable();
        targets.dedup();
        let mut choices = Vec::new();
        for (&slot, function) in functions {
            choices.resize(slot as usize, targets.len() as u32);
            choices.push(targets.partition_point(|target| target < function) as u32);
        }
        Switch { results, arms: targets.len() as u32 + 1, choices: &choices }.write(
            code,
            |sink| _ = sink.global_get(index.global),
            |code, arm| match targets.get(arm as usize) {
                Some(&function) => self.write_direct(code, function, args),
                None => self.write_plain(code, callee, slots),
            },
        );
    }
}
