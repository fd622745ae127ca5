//! Decides what becomes of each tail call.

use std::collections::{HashMap, HashSet};

use wasm_encoder::FuncType;

use crate::fixed::{self, TableContents};
use crate::flow::{AliasSet, AliasSets, World};
use crate::input::{Callee, Holder, Input, Site};
use crate::linkage::Linkage;
use crate::types::{ErasedType, ResultClass};

/// The greatest [weight](Dispatch::weight) of the thunks in one function. It keeps that function far
/// below the size that engines accept, and a `br_table` below the 65,520 labels that V8 does.
pub(crate) const MAX_WEIGHT: usize = 1 << 15;
/// Table slots to examine, and weight to write, per byte of input. Without a limit, calls of many types
/// through one large table would take quadratic time and space.
const SWITCH_BUDGET_PER_BYTE: usize = 8;

/// What one tail call turns into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Replacement {
    /// A branch to the start of the function.
    Loop,
    /// A plain call and a return.
    Inline,
    /// A trampoline step: store the operands, and return to the trampoline, which runs this thunk.
    Thunk(usize),
}

/// How a trampoline reaches a callee.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Dispatch {
    /// By a plain call. If the callee makes tail calls, it runs a trampoline of its own.
    Plain,
    /// By calling the step function of a function of this module.
    Step(u32),
    /// By a switch on the index, for these slots of a table that never changes; else by a plain call.
    Switch(TableContents),
    /// By a call with the [flag](crate::calls) set, which may reach an entry wrapper.
    WithFlag,
}

impl Dispatch {
    /// A measure of the code of a thunk for a call of type `ty`.
    pub fn weight(&self, ty: &FuncType) -> usize {
        let operands = ty.params().len() + 1;
        match self {
            Dispatch::Switch(slots) => {
                let labels = slots.last_key_value().map_or(0, |(&slot, _)| slot as usize);
                labels + (slots.len() + 1) * operands
            }
            _ => operands,
        }
    }
}

pub(crate) struct Thunk {
    /// The caller's result types.
    pub class: ResultClass,
    pub callee: Callee,
    pub dispatch: Dispatch,
}

pub(crate) struct LoweringPlan<'a> {
    pub input: &'a Input<'a>,
    pub linkage: Option<&'a Linkage<'a>>,
    pub aliases: AliasSets,
    pub thunks: Vec<Thunk>,
    /// For each function, what each of its tail calls becomes.
    pub replacements: Vec<Vec<Replacement>>,
    /// The imports whose entry wrapper is imported too, each with its position among those wrappers.
    pub wrapped_imports: HashMap<u32, u32>,
    /// The tables and references, by type, that the host or another module may have filled.
    pub maybe_foreign: HashSet<Callee>,
    has_step_function: Vec<bool>,
    /// For the calls that set the flag: where they take their callee from, and its type.
    flagged: HashSet<(AliasSet, ErasedType)>,
    exposed: bool,
}

impl<'a> LoweringPlan<'a> {
    pub fn new(input: &'a Input<'a>, world: World, linkage: Option<&'a Linkage<'a>>) -> LoweringPlan<'a> {
        let wrapped_imports = linkage.iter().flat_map(|linkage| linkage.wrapped_imports(input));
        let mut plan = LoweringPlan {
            input,
            linkage,
            aliases: if linkage.is_some() { AliasSets::all_shared(input) } else { AliasSets::trace(input) },
            thunks: Vec::new(),
            replacements: Vec::new(),
            wrapped_imports: wrapped_imports.map(|(function, ..)| function).zip(0..).collect(),
            maybe_foreign: HashSet::new(),
            has_step_function: Vec::new(),
            flagged: HashSet::new(),
            exposed: linkage.is_some(),
        };
        let mut planner = Planner::new(input, world);
        for (caller, function) in (0..).zip(&input.functions) {
            let replacements: Vec<_> =
                function.sites.iter().map(|site| planner.replace(&mut plan, caller, site)).collect();
            plan.has_step_function
                .push(replacements.iter().any(|replacement| matches!(replacement, Replacement::Thunk(_))));
            plan.replacements.push(replacements);
        }
        for thunk in plan.thunks.iter().filter(|thunk| thunk.dispatch == Dispatch::WithFlag) {
            if let Some(holder) = thunk.callee.holder() {
                let set = plan.aliases.of(holder);
                plan.flagged.insert((set, input.types.erased(input.type_of(thunk.callee))));
                plan.exposed |= plan.aliases.is_shared(holder);
            }
        }
        plan
    }

    /// Whether the function is split into a step function and an entry function.
    pub fn has_step_function(&self, function: u32) -> bool {
        self.has_step_function[function as usize]
    }

    pub fn class_of(&self, function: u32) -> ResultClass {
        self.input.types.class(self.input.function(function).ty)
    }

    /// Whether a call that sets the flag may reach a function of type `ty` that `holder` holds.
    pub fn is_flagged(&self, holder: Holder, ty: u32) -> bool {
        self.linkage.is_some()
            || self.flagged.contains(&(self.aliases.of(holder), self.input.types.erased(ty)))
    }

    pub fn needs_flag(&self) -> bool {
        !self.flagged.is_empty()
    }

    /// Whether code that was not lowered can call an entry wrapper.
    pub fn is_exposed(&self) -> bool {
        self.exposed
    }
}

/// The state of planning that the plan does not keep.
struct Planner {
    world: World,
    /// For each function, whether it tail-calls anything but itself.
    continues: Vec<bool>,
    tables: Vec<Option<TableContents>>,
    switch_budget: usize,
    dispatches: HashMap<Callee, Dispatch>,
    thunks: HashMap<(ResultClass, Callee), usize>,
}

impl Planner {
    fn new(input: &Input, world: World) -> Planner {
        let continues = (0..)
            .zip(&input.functions)
            .map(|(index, function)| function.sites.iter().any(|site| site.callee != Callee::Direct(index)));
        Planner {
            world,
            continues: continues.collect(),
            tables: fixed::tables(input),
            switch_budget: SWITCH_BUDGET_PER_BYTE * input.wasm.len(),
            dispatches: HashMap::new(),
            thunks: HashMap::new(),
        }
    }

    fn replace(&mut self, plan: &mut LoweringPlan, caller: u32, site: &Site) -> Replacement {
        let (class, callee) = (plan.class_of(caller), site.callee);
        if callee == Callee::Direct(caller) {
            return Replacement::Loop;
        }
        if !self.dispatches.contains_key(&callee) {
            let dispatch = self.dispatch(plan, callee);
            self.dispatches.insert(callee, dispatch);
        }
        // A callee with narrower results gets a plain call, and so a trampoline of its own, which spares
        // every trampoline a cast. The stack stays bounded, since types can narrow only so many times.
        let narrows = plan.input.types.class(plan.input.type_of(callee)) != class;
        let dispatch = if narrows { &Dispatch::Plain } else { &self.dispatches[&callee] };
        if *dispatch == Dispatch::Plain && !site.under_handler {
            return Replacement::Inline;
        }
        Replacement::Thunk(*self.thunks.entry((class, callee)).or_insert_with(|| {
            plan.thunks.push(Thunk { class, callee, dispatch: dispatch.clone() });
            plan.thunks.len() - 1
        }))
    }

    fn dispatch(&mut self, plan: &mut LoweringPlan, callee: Callee) -> Dispatch {
        let is_shared = callee.holder().is_some_and(|holder| plan.aliases.is_shared(holder));
        match callee {
            Callee::Direct(function) if plan.wrapped_imports.contains_key(&function) => Dispatch::WithFlag,
            Callee::Direct(function) if self.continues[function as usize] => Dispatch::Step(function),
            Callee::Direct(_) => Dispatch::Plain,
            Callee::Indirect { table, ty } if let Some(dispatch) = self.switch(plan, table, ty) => dispatch,
            _ if is_shared && self.world == World::Open => {
                plan.maybe_foreign.insert(callee);
                Dispatch::Plain
            }
            _ => Dispatch::WithFlag,
        }
    }

    /// How to make a call of type `ty` through `table`, if the slots whose function makes tail calls
    /// are known, and few enough for a switch.
    fn switch(&mut self, plan: &LoweringPlan, table: u32, ty: u32) -> Option<Dispatch> {
        let (slots, types) = (self.tables[table as usize].as_ref()?, &plan.input.types);
        self.switch_budget = self.switch_budget.checked_sub(slots.len())?;
        let mut chosen = TableContents::new();
        for (&slot, &function) in slots {
            if !types.is_subtype(plan.input.function(function).ty, ty) {
                continue;
            }
            if plan.wrapped_imports.contains_key(&function) {
                return None;
            }
            if self.continues[function as usize] && plan.class_of(function) == types.class(ty) {
                chosen.insert(slot, function);
            }
        }
        let dispatch = if chosen.is_empty() { Dispatch::Plain } else { Dispatch::Switch(chosen) };
        let weight = dispatch.weight(types.func(ty));
        self.switch_budget = self.switch_budget.checked_sub(weight).filter(|_| weight <= MAX_WEIGHT)?;
        Some(dispatch)
    }
}
