//! Writes the trampolines, their thunks, and the entries through which plain calls reach them.
//!
//! A function that bounces is split in two. Its *step* has its code, and returns either its results
//! with 0 in the global `next`, or default values with a thunk's number there. Its *entry* keeps its
//! index and type. Whoever finds a number in `next` takes it out at once, with no call between that
//! could trap, so `next` is 0 whenever other code runs.

use std::collections::{BTreeMap, HashMap};

use wasm_encoder::{BlockType, Function, HeapType, InstructionSink, ValType};

use super::additions::{Additions, Role};
use super::calls::Calls;
use super::code::{Switch, narrow_results, pass_params, return_defaults, scratch_locals};
use super::fixed::Slots;
use super::plan::{Hop, MAX_WEIGHT};
use super::storage::{self, Slot, Storage};
use super::survey::Callee;
use super::types::{Class, all_nullable, reference_to};

/// A thunk's number is its page's, counted from 1, above this many bits for its place in the page.
/// A page is one function. Engines limit a function's size, and compile large ones slowly.
const PAGE_BITS: u32 = 8;

/// The functions that run the chains of one class.
struct Trampoline {
    /// Takes a thunk's number, and returns the chain's results in their nullable forms.
    run: u32,
    /// In a module lowered with others: goes on with the parked thunk, for another instance's trampoline.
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

pub(super) struct Trampolines<'a> {
    calls: Calls<'a>,
    next: u32,
    shared: Option<Shared>,
    steps: HashMap<u32, u32>,
    /// For each thunk, the places of its operands.
    slots: Vec<Vec<Slot>>,
    /// For each thunk, its number.
    numbers: Vec<i32>,
    by_class: HashMap<Class, Trampoline>,
}

impl<'a> Trampolines<'a> {
    /// Appends the trampolines, and a stub for each step.
    pub fn new(calls: Calls<'a>, additions: &mut Additions) -> Trampolines<'a> {
        let (plan, survey) = (calls.plan, calls.plan.survey);
        let mut this = Trampolines {
            calls,
            next: 0,
            shared: None,
            steps: HashMap::new(),
            slots: Vec::new(),
            numbers: vec![0; plan.thunks.len()],
            by_class: HashMap::new(),
        };
        if plan.thunks.is_empty() {
            return this;
        }
        this.next = additions.global(ValType::I32);
        this.shared = plan.linkage.map(|_| Shared {
            pending: calls.layout.globals.imported + 1,
            table: calls.layout.tables.imported,
            parked: additions.global(ValType::I32),
        });

        let mut classes = BTreeMap::new();
        for (index, function) in (0..).zip(&survey.functions).filter(|&(index, _)| plan.bounces(index)) {
            let ty = survey.types.func(function.ty);
            let results = all_nullable(ty.results());
            let signature = additions.signature(ty.params(), &results);
            this.steps.insert(index, additions.stub(signature, Role::Step(index)));
            classes.entry(plan.class_of(index)).or_insert((results, Vec::new()));
        }
        let mut storage = Storage::default();
        for (index, thunk) in plan.thunks.iter().enumerate() {
            let params = survey.types.func(survey.type_of(thunk.callee)).params().iter().copied();
            let target = match thunk.callee {
                Callee::Direct(_) => None,
                Callee::Indirect { table, .. } => Some(survey.tables[table as usize].ty.index_type()),
                Callee::Reference { ty } => Some(reference_to(ty)),
            };
            this.slots.push(storage.slots(params.chain(target), additions));
            classes.entry(thunk.class).and_modify(|(_, thunks)| thunks.push(index));
        }
        for (class, (results, thunks)) in classes {
            let own = this.write_pages(&thunks, &results, additions);
            let trampoline = match this.shared {
                Some(shared) => write_linked(shared, own, &results, additions),
                None => Trampoline { run: own, resume: None },
            };
            this.by_class.insert(class, trampoline);
        }
        this
    }

    /// The step of `function`, if it bounces.
    pub fn step(&self, function: u32) -> Option<u32> {
        self.steps.get(&function).copied()
    }

    /// Writes what stands for a tail call in a step that has these `results`.
    pub fn bounce(&self, code: &mut Function, thunk: usize, results: &[ValType]) {
        storage::store(code, &self.slots[thunk]);
        code.instructions().i32_const(self.numbers[thunk]).global_set(self.next);
        return_defaults(code, results);
    }

    /// Pushes a number that is not 0 if the step that has just returned bounced.
    pub fn push_bounced(&self, code: &mut Function) {
        code.instructions().global_get(self.next);
    }

    /// After a step of `class` has bounced, lets a trampoline of any instance carry on with the chain.
    pub fn hand_over(&self, code: &mut Function, class: Class) {
        if let (Some(shared), Some(resume)) = (self.shared, self.by_class[&class].resume) {
            let sink = &mut code.instructions();
            sink.global_get(self.next).global_set(shared.parked).i32_const(0).global_set(self.next);
            sink.i32_const(0).ref_func(resume).table_set(shared.table);
            sink.i32_const(1).global_set(shared.pending);
        }
    }

    /// The code that takes the place of `function`, whose own has moved to `step`.
    pub fn entry(&self, function: u32, step: u32, additions: &mut Additions) -> Function {
        let (plan, survey) = (self.calls.plan, self.calls.plan.survey);
        let ty = survey.types.func(survey.function(function).ty);
        let mut code = Function::new_with_locals_types(scratch_locals(ty.results()));
        code.instructions().block(additions.block_type(&all_nullable(ty.results())));
        pass_params(&mut code, ty.params());
        let sink = &mut code.instructions();
        sink.call(step).global_get(self.next).i32_eqz().br_if(0);
        sink.global_get(self.next).i32_const(0).global_set(self.next);
        sink.call(self.by_class[&plan.class_of(function)].run).br(0).end();
        narrow_results(&mut code, ty.results(), ty.params().len() as u32);
        code.instructions().end();
        code
    }

    /// Appends a function that runs `thunks` until none of them is next.
    fn write_pages(&mut self, thunks: &[usize], results: &[ValType], additions: &mut Additions) -> u32 {
        let (signature, block) =
            (additions.signature(&[ValType::I32], results), additions.block_type(results));
        let pages = self.paginate(thunks);

        let mut functions = Vec::new();
        for (page, thunks) in (1..).zip(&pages) {
            let first = page << PAGE_BITS;
            (first..).zip(thunks).for_each(|(number, &thunk)| self.numbers[thunk] = number);
            let arms = thunks.len() + usize::from(pages.len() > 1);
            let select = |sink: &mut InstructionSink| _ = sink.local_get(0).i32_const(first).i32_sub();
            let code = self.write_loop(block, arms, select, |code, arm| match thunks.get(arm as usize) {
                Some(&thunk) => self.write_thunk(code, thunk, block),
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

    fn paginate(&self, thunks: &[usize]) -> Vec<Vec<usize>> {
        let mut pages: Vec<Vec<usize>> = Vec::new();
        let mut room = 0;
        for &thunk in thunks {
            let weight = self.calls.plan.thunks[thunk].hop.weight(self.slots[thunk].len());
            match pages.last_mut() {
                Some(page) if page.len() < 1 << PAGE_BITS && weight <= room => page.push(thunk),
                _ => {
                    pages.push(vec![thunk]);
                    room = MAX_WEIGHT;
                }
            }
            room = room.saturating_sub(weight);
        }
        pages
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
        match &thunk.hop {
            Hop::Plain => self.write_plain(code, thunk.callee, slots),
            Hop::Step(function) => self.write_step(code, *function, slots),
            Hop::Switch(functions) => self.write_switch(code, thunk.callee, functions, slots, results),
            Hop::Flagged => self.calls.flagged(code, thunk.callee, thunk.class, slots),
        }
    }

    fn write_plain(&self, code: &mut Function, callee: Callee, slots: &[Slot]) {
        storage::take(code, slots);
        self.calls.plain(code, callee);
    }

    fn write_step(&self, code: &mut Function, function: u32, args: &[Slot]) {
        storage::take(code, args);
        // A function whose tail calls all became plain ones has no step.
        code.instructions().call(self.step(function).unwrap_or(self.calls.layout.functions.at(function)));
    }

    /// The last arm makes the indirect call itself, and so raises whatever trap is due.
    fn write_switch(
        &self,
        code: &mut Function,
        callee: Callee,
        functions: &Slots,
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
                Some(&function) => self.write_step(code, function, args),
                None => self.write_plain(code, callee, slots),
            },
        );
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
