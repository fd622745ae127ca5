//! Decides what becomes of each tail call.

use std::collections::{HashMap, HashSet};

use wasm_encoder::FuncType;

use crate::fixed::{self, Slots};
use crate::flow::{Pool, Pools, World};
use crate::linkage::Linkage;
use crate::survey::{Callee, Holder, Site, Survey};
use crate::types::{Class, Shape};

/// The greatest [weight](Hop::weight) of the thunks in one function. It keeps that function far below the
/// size that engines accept, and a `br_table` below the 65,520 labels that V8 does.
pub(crate) const MAX_WEIGHT: usize = 1 << 15;
/// Table slots to examine, and weight to write, per byte of input. It keeps many types on a large table linear.
const SWITCH_BUDGET_PER_BYTE: usize = 8;

/// What one tail call turns into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Route {
    /// A branch to the start of the function.
    Loop,
    /// A plain call and a return.
    Inline,
    /// A bounce: store the operands, and return to the trampoline, which runs this thunk.
    Thunk(usize),
}

/// How a trampoline reaches a callee.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Hop {
    /// By a plain call. If the callee makes tail calls, it runs a trampoline of its own.
    Plain,
    /// By calling the step of a function of this module.
    Step(u32),
    /// By a switch on the index, for these slots of a table that never changes; else by a plain call.
    Switch(Slots),
    /// By a call with the flag raised, which tells a callee that was lowered to bounce.
    Flagged,
}

impl Hop {
    /// A measure of the code of a thunk for a call of type `ty`.
    pub fn weight(&self, ty: &FuncType) -> usize {
        let operands = ty.params().len() + 1;
        match self {
            Hop::Switch(slots) => {
                let labels = slots.last_key_value().map_or(0, |(&slot, _)| slot as usize);
                labels + (slots.len() + 1) * operands
            }
            _ => operands,
        }
    }
}

pub(crate) struct Thunk {
    /// The caller's result types.
    pub class: Class,
    pub callee: Callee,
    pub hop: Hop,
}

pub(crate) struct LoweringPlan<'a> {
    pub survey: &'a Survey<'a>,
    pub linkage: Option<&'a Linkage<'a>>,
    pub pools: Pools,
    pub thunks: Vec<Thunk>,
    /// For each function, the route of each of its sites.
    pub routes: Vec<Vec<Route>>,
    /// The imports that have a twin, each with its position among the twins.
    pub twins: HashMap<u32, u32>,
    /// The tables and references, by type, that a stranger may have filled.
    pub maybe_foreign: HashSet<Callee>,
    bounces: Vec<bool>,
    /// Where flagged calls take their callee from, and its shape.
    flagged: HashSet<(Pool, Shape)>,
    exposed: bool,
}

impl<'a> LoweringPlan<'a> {
    pub fn new(survey: &'a Survey<'a>, world: World, linkage: Option<&'a Linkage<'a>>) -> LoweringPlan<'a> {
        let twins = linkage.iter().flat_map(|linkage| linkage.twins(survey));
        let mut plan = LoweringPlan {
            survey,
            linkage,
            pools: if linkage.is_some() { Pools::all_shared(survey) } else { Pools::trace(survey) },
            thunks: Vec::new(),
            routes: Vec::new(),
            twins: twins.map(|(function, ..)| function).zip(0..).collect(),
            maybe_foreign: HashSet::new(),
            bounces: Vec::new(),
            flagged: HashSet::new(),
            exposed: linkage.is_some(),
        };
        let mut router = Router::new(survey, world);
        for (caller, function) in (0..).zip(&survey.functions) {
            let routes: Vec<_> =
                function.sites.iter().map(|site| router.route(&mut plan, caller, site)).collect();
            plan.bounces.push(routes.iter().any(|route| matches!(route, Route::Thunk(_))));
            plan.routes.push(routes);
        }
        for thunk in plan.thunks.iter().filter(|thunk| thunk.hop == Hop::Flagged) {
            if let Some(holder) = thunk.callee.holder() {
                let pool = plan.pools.of(holder);
                plan.flagged.insert((pool, survey.types.shape(survey.type_of(thunk.callee))));
                plan.exposed |= plan.pools.is_shared(holder);
            }
        }
        plan
    }

    /// Whether the function is split into a step, which returns to a trampoline, and an entry.
    pub fn bounces(&self, function: u32) -> bool {
        self.bounces[function as usize]
    }

    pub fn class_of(&self, function: u32) -> Class {
        self.survey.types.class(self.survey.function(function).ty)
    }

    /// Whether flagged calls may reach a function of type `ty` that `holder` holds.
    pub fn is_flagged(&self, holder: Holder, ty: u32) -> bool {
        self.linkage.is_some() || self.flagged.contains(&(self.pools.of(holder), self.survey.types.shape(ty)))
    }

    pub fn needs_flag(&self) -> bool {
        !self.flagged.is_empty()
    }

    /// Whether code that was not lowered can call a function that looks at the flag.
    pub fn is_exposed(&self) -> bool {
        self.exposed
    }
}

/// The state of planning that the plan does not keep.
struct Router {
    world: World,
    /// For each function, whether it tail-calls anything but itself.
    continues: Vec<bool>,
    tables: Vec<Option<Slots>>,
    switch_budget: usize,
    hops: HashMap<Callee, Hop>,
    thunks: HashMap<(Class, Callee), usize>,
}

impl Router {
    fn new(survey: &Survey, world: World) -> Router {
        let continues = (0..)
            .zip(&survey.functions)
            .map(|(index, function)| function.sites.iter().any(|site| site.callee != Callee::Direct(index)));
        Router {
            world,
            continues: continues.collect(),
            tables: fixed::tables(survey),
            switch_budget: SWITCH_BUDGET_PER_BYTE * survey.wasm.len(),
            hops: HashMap::new(),
            thunks: HashMap::new(),
        }
    }

    fn route(&mut self, plan: &mut LoweringPlan, caller: u32, site: &Site) -> Route {
        let (class, callee) = (plan.class_of(caller), site.callee);
        if callee == Callee::Direct(caller) {
            return Route::Loop;
        }
        if !self.hops.contains_key(&callee) {
            let hop = self.hop(plan, callee);
            self.hops.insert(callee, hop);
        }
        // Results can only narrow along a chain, and only so often. So a chain may afford a new
        // trampoline each time, and no trampoline ever has to cast.
        let narrows = plan.survey.types.class(plan.survey.type_of(callee)) != class;
        let hop = if narrows { &Hop::Plain } else { &self.hops[&callee] };
        if *hop == Hop::Plain && !site.guarded {
            return Route::Inline;
        }
        Route::Thunk(*self.thunks.entry((class, callee)).or_insert_with(|| {
            plan.thunks.push(Thunk { class, callee, hop: hop.clone() });
            plan.thunks.len() - 1
        }))
    }

    fn hop(&mut self, plan: &mut LoweringPlan, callee: Callee) -> Hop {
        let is_shared = callee.holder().is_some_and(|holder| plan.pools.is_shared(holder));
        match callee {
            Callee::Direct(function) if plan.twins.contains_key(&function) => Hop::Flagged,
            Callee::Direct(function) if self.continues[function as usize] => Hop::Step(function),
            Callee::Direct(_) => Hop::Plain,
            Callee::Indirect { table, ty } if let Some(hop) = self.switch(plan, table, ty) => hop,
            _ if is_shared && self.world == World::Open => {
                plan.maybe_foreign.insert(callee);
                Hop::Plain
            }
            _ => Hop::Flagged,
        }
    }

    /// The hop for a call of type `ty` through `table`, if the slots whose function carries the chain on
    /// are known, and few enough for a switch.
    fn switch(&mut self, plan: &LoweringPlan, table: u32, ty: u32) -> Option<Hop> {
        let (slots, types) = (self.tables[table as usize].as_ref()?, &plan.survey.types);
        self.switch_budget = self.switch_budget.checked_sub(slots.len())?;
        let mut chosen = Slots::new();
        for (&slot, &function) in slots {
            if !types.is_subtype(plan.survey.function(function).ty, ty) {
                continue;
            }
            if plan.twins.contains_key(&function) {
                return None;
            }
            if self.continues[function as usize] && plan.class_of(function) == types.class(ty) {
                chosen.insert(slot, function);
            }
        }
        let hop = if chosen.is_empty() { Hop::Plain } else { Hop::Switch(chosen) };
        let weight = hop.weight(types.func(ty));
        self.switch_budget = self.switch_budget.checked_sub(weight).filter(|_| weight <= MAX_WEIGHT)?;
        Some(hop)
    }
}
