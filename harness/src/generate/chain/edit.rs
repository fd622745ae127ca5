//! Small changes to a plan, and the crossing of two plans, for a fuzzer that is guided by coverage.

use strum::IntoEnumIterator;

use super::ending::{prints, traps};
use super::plan::*;
use super::style::Style;
use super::theme::Theme;
use crate::case::{Feature, Features};
use crate::generate::choices::Choices;
use crate::generate::ty::Ty;

/// The part of a plan that one edit changes.
#[derive(Clone, Copy, Debug, PartialEq, strum::EnumIter)]
pub(crate) enum PlanEdit {
    Params,
    Results,
    Route,
    Arguments,
    Nesting,
    Leftovers,
    /// What else a hop has: its call, its detour and its dead code.
    Hop,
    Work,
    Locals,
    /// What else a function has, such as its seed.
    Function,
    Module,
    AddFunction,
    RemoveFunction,
    Lap,
    Ending,
    Caller,
    Theme,
    /// What the whole case has: its length, its features and the place of its checksums.
    Case,
}

impl PlanEdit {
    /// What lies at the tail call itself changes most often.
    pub fn draw(choices: &mut Choices) -> PlanEdit {
        let weight = |edit| match edit {
            PlanEdit::Params => 6,
            PlanEdit::Route | PlanEdit::Nesting | PlanEdit::Leftovers => 4,
            PlanEdit::Results
            | PlanEdit::Arguments
            | PlanEdit::Work
            | PlanEdit::Caller
            | PlanEdit::Ending => 2,
            _ => 1,
        };
        choices.weighted(&Vec::from_iter(PlanEdit::iter().map(|edit| (weight(edit), edit))))
    }
}

impl ChainPlan {
    /// Makes one edit, which may use any of the `available` features, and then what else the rules require.
    pub fn edit(&mut self, edit: PlanEdit, available: Features, choices: &mut Choices) {
        let is_legacy = has_legacy_handlers(self.features) && available.has(Feature::LegacyExceptions);
        let available = if is_legacy { available.without(Feature::Exceptions) } else { available };
        let widens = choices.chance(50);
        self.features = available.iter().filter(|feature| widens || self.features.has(*feature)).collect();
        self.repair();
        let at = choices.below(self.functions.len());
        PlanEditor { features: self.features, plan: self, at, choices }.edit(edit);
        self.repair();
    }

    /// Takes something over from another plan: a function, a hop, the end of its path, its ending or its caller.
    pub fn cross(&mut self, other: &ChainPlan, choices: &mut Choices) {
        self.features = self.features.iter().chain(other.features.iter()).collect();
        let (at, from) = (choices.below(self.functions.len()), choices.below(other.functions.len()));
        let (own, donor) = (&mut self.functions[at], other.functions[from].clone());
        match choices.below(8) {
            0 => *own = ChainFunction { hop: own.hop.clone(), module: own.module, ..donor },
            1 => (own.params, own.index_param) = (donor.params, donor.index_param),
            2 | 3 => {
                let donor = choices.any(other.clone().taken_hops().map(|hop| hop.clone()));
                choices.any(self.taken_hops()).into_iter().zip(donor).for_each(|(own, donor)| *own = donor);
            }
            4 => self.insert(at, donor),
            5 => {
                self.functions.splice(at + 1.., other.functions[from..].iter().cloned());
                self.ending = other.ending.clone();
            }
            6 => self.ending = other.ending.clone(),
            _ => (self.caller, self.checksum_store) = (other.caller.clone(), other.checksum_store),
        }
        self.repair();
    }

    /// Puts a function in front of the one at this position, and in the lap if that one is.
    pub fn insert(&mut self, at: usize, function: ChainFunction) {
        self.functions.insert(at, function);
        if let Some(lap) = &mut self.lap {
            lap.first += usize::from(at < lap.first);
            lap.last += usize::from(at <= lap.last);
        }
    }

    fn remove(&mut self, at: usize) {
        self.functions.remove(at);
        if let Some(lap) = &mut self.lap {
            lap.first -= usize::from(at < lap.first);
            lap.last -= usize::from(at <= lap.last && lap.last > lap.first);
        }
    }

    /// Every hop that is written as a call, which includes that of an ending.
    fn taken_hops(&mut self) -> impl Iterator<Item = &mut Hop> {
        let taken = self.functions.len() - usize::from(!matches!(self.ending, ChainEnding::Hop(..)));
        let forward = self.functions.iter_mut().take(taken).map(|function| &mut function.hop);
        forward.chain(self.lap.iter_mut().map(|lap| &mut lap.hop))
    }
}

struct PlanEditor<'a, 'bytes> {
    plan: &'a mut ChainPlan,
    features: Features,
    /// The function to edit.
    at: usize,
    choices: &'a mut Choices<'bytes>,
}

impl PlanEditor<'_, '_> {
    fn edit(&mut self, edit: PlanEdit) {
        let PlanEditor { features, at, .. } = *self;
        let (plan, choices) = (&mut *self.plan, &mut *self.choices);
        let function = &mut plan.functions[at];
        match edit {
            PlanEdit::Params => match &mut plan.ending {
                ChainEnding::Hop(_, params) if choices.chance(25) => edit_types(params, features, choices),
                _ => edit_types(&mut function.params, features, choices),
            },
            PlanEdit::Results => {
                edit_types(&mut function.results, features, choices);
                let results = function.results.clone();
                // A function alone can only widen its callee's results.
                if choices.chance(85) {
                    plan.functions.iter_mut().for_each(|function| function.results = results.clone());
                }
            }
            PlanEdit::Route
            | PlanEdit::Arguments
            | PlanEdit::Nesting
            | PlanEdit::Leftovers
            | PlanEdit::Hop => {
                let hop = choices.any(plan.taken_hops()).expect("a repaired plan has a hop");
                edit_hop(hop, edit, features, choices);
            }
            PlanEdit::Work => {
                let work = one_of(choices, |work: WorkBeforeHop| work.is_in(features));
                edit_list(&mut function.work, work, choices);
            }
            PlanEdit::Locals if choices.chance(50) => edit_types(&mut function.fresh, features, choices),
            PlanEdit::Locals => edit_types(&mut function.live, features, choices),
            PlanEdit::Function => edit_function(function, choices),
            PlanEdit::Module => function.module = choices.below(3) as u32,
            PlanEdit::AddFunction => self.add_function(),
            PlanEdit::RemoveFunction => plan.remove(at),
            PlanEdit::Lap => self.lap(),
            PlanEdit::Ending => self.ending(),
            PlanEdit::Caller => self.caller(),
            PlanEdit::Theme => {
                let style = Style::draw(choices, features);
                one_of::<Theme>(choices, |_| true).apply(plan, &style, choices);
            }
            PlanEdit::Case => self.case(),
        }
    }

    fn add_function(&mut self) {
        let (choices, next) = (&mut *self.choices, self.plan.functions[self.at].clone());
        let style = Style::draw(choices, self.features);
        let (params, hop) = (style.params(choices, Some(&next.params)), style.hop(choices, |_| true));
        let added =
            ChainFunction { module: next.module, params, results: next.results, hop, ..style.body(choices) };
        self.plan.insert(self.at, added);
    }

    fn lap(&mut self) {
        let (choices, at) = (&mut *self.choices, self.at);
        let Some(lap) = &mut self.plan.lap else {
            self.plan.lap = Some(Lap { first: choices.between(0..=at), last: at, ..Lap::default() });
            self.plan.probe = true;
            return;
        };
        match choices.below(5) {
            0 => lap.first = at,
            1 => lap.last = at,
            2 => lap.counter = choices.pick(&[Counter::Global, Counter::Parameter]),
            3 => lap.fork = one_of(choices, |_| true),
            _ => self.plan.lap = None,
        }
    }

    fn ending(&mut self) {
        let (choices, last) = (&mut *self.choices, self.plan.functions.len() - 1);
        self.plan.ending = match choices.below(6) {
            0 => ChainEnding::Return,
            1 => ChainEnding::Throw,
            2 | 3 => ChainEnding::Trap(choices.pick(&traps(self.features))),
            _ => match one_of(choices, |_| true) {
                LastCallee::Print => ChainEnding::Hop(LastCallee::Print, choices.pick(&prints())),
                callee => ChainEnding::Hop(callee, self.plan.functions[last].params.clone()),
            },
        };
    }

    fn caller(&mut self) {
        let (choices, features, caller) = (&mut *self.choices, self.features, &mut self.plan.caller);
        let driver = caller.driver.get_or_insert_default();
        driver.call = if choices.chance(10) { CallPosition::Tail } else { CallPosition::Plain };
        match choices.below(10) {
            0 => caller.embedder ^= true,
            1 => caller.start ^= true,
            2 => self.plan.probe ^= true,
            3 => driver.route = one_of(choices, |route: Route| route.is_in(features)),
            4 => driver.arguments = one_of(choices, |_| true),
            5 => edit_types(&mut driver.live_locals, features, choices),
            6 => edit_types(&mut driver.live_operands, features, choices),
            7 => driver.handler = choices.pick(&[None, Some(HandlerKind::Tag), Some(HandlerKind::All)]),
            8 => driver.afterwards = one_of(choices, |_| true),
            _ => (caller.driver, caller.embedder) = (None, true),
        }
    }

    fn case(&mut self) {
        let (plan, choices) = (&mut *self.plan, &mut *self.choices);
        match choices.below(8) {
            0 => plan.run_length = choices.pick(&[RunLength::ManyLaps, RunLength::ManyCalls])(500_000),
            1 => plan.two_instances ^= true,
            2 => plan.padding = choices.pick(&[0, 0, 0, 130]),
            3 => plan.seed = Some(choices.seed()),
            4 => plan.features = choices.subset(85, plan.features.iter()).into_iter().collect(),
            _ => plan.checksum_store = one_of(choices, |_| true),
        }
    }
}

fn edit_hop(hop: &mut Hop, edit: PlanEdit, features: Features, choices: &mut Choices) {
    match edit {
        PlanEdit::Route => hop.route = one_of(choices, |route: Route| route.is_in(features)),
        PlanEdit::Arguments => hop.arguments = one_of(choices, |_| true),
        PlanEdit::Nesting => {
            let nest = one_of(choices, |nest: Nest| nest.is_in(features));
            edit_list(&mut hop.nesting, nest, choices);
        }
        PlanEdit::Leftovers if choices.chance(25) => edit_types(&mut hop.outer_leftovers, features, choices),
        PlanEdit::Leftovers => edit_types(&mut hop.leftovers, features, choices),
        _ => match choices.below(4) {
            0 => {
                hop.call =
                    if hop.call == CallPosition::Tail { CallPosition::Plain } else { CallPosition::Tail }
            }
            1 => hop.early_reference ^= true,
            2 => hop.detour = choices.any(Detour::iter()).filter(|_| choices.chance(80)),
            _ => hop.dead_code = choices.any(DeadCode::iter()).filter(|_| choices.chance(80)),
        },
    }
}

fn edit_function(function: &mut ChainFunction, choices: &mut Choices) {
    match choices.below(10) {
        0 => function.subtyped ^= true,
        1 => function.exported ^= true,
        2 => function.alternate = choices.chance(70).then(|| choices.below(3) as u32),
        3 => function.unused.0 ^= 1 << choices.below(16),
        4 => function.constant.0 ^= 1 << choices.below(16),
        5 => {
            let at = choices.between(0..=function.params.len());
            function.params.insert(at, Ty::I32);
            function.index_param = Some(at);
        }
        6 => function.seed = Some(choices.seed()),
        7 => function.grouped ^= true,
        _ => function.checksum = one_of(choices, |_| true),
    }
}

/// One of the variants that fit, of which there is always one.
fn one_of<T: IntoEnumIterator + Copy>(choices: &mut Choices, fits: impl Fn(T) -> bool) -> T {
    choices.any(T::iter().filter(|variant| fits(*variant))).expect("some variant needs no feature")
}

/// Edits a list of types. Now and then it gives the list another length, or adds a run of one type, which uses
/// a class of registers up.
fn edit_types(types: &mut Vec<Ty>, features: Features, choices: &mut Choices) {
    let wants_reference = choices.chance(30);
    let candidates = Ty::all(features).into_iter().filter(|ty| ty.heap().is_some() == wants_reference);
    let ty = choices.any(candidates).unwrap_or(Ty::I32);
    match choices.below(10) {
        0 => types.extend(vec![ty; choices.count(&[(30, 2..=10), (1, 11..=150)])]),
        1..=3 => types.resize(choices.between(0..=20), ty),
        _ => edit_list(types, ty, choices),
    }
}

/// Adds the item, puts it in the place of another, removes one or swaps two. The list's end is where most happens.
fn edit_list<T>(list: &mut Vec<T>, item: T, choices: &mut Choices) {
    let Some(last) = list.len().checked_sub(1) else { return list.push(item) };
    let at = if choices.chance(35) { last } else { choices.between(0..=last) };
    match choices.below(7) {
        0 => list.push(item),
        1 => list.insert(at, item),
        2 | 3 => list[at] = item,
        4 | 5 => _ = list.remove(at),
        _ => list.swap(at, choices.between(0..=last)),
    }
}
