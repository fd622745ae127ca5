//! Draws a random plan, and keeps the rules between its parts.

use strum::IntoEnumIterator;

use super::ending::{prints, traps};
use super::plan::*;
use super::style::Style;
use super::theme::Theme;
use crate::case::{Feature, Features};
use crate::generate::choices::Choices;
use crate::generate::shape::CallKind;
use crate::generate::ty::Ty;

pub(super) fn draw(choices: &mut Choices, features: Features) -> ChainPlan {
    let style = Style::draw(choices, features);
    let mut builder =
        PlanBuilder { plan: ChainPlan { features: style.features, ..ChainPlan::default() }, style, choices };
    builder.ending();
    builder.functions();
    builder.results();
    builder.hops();
    builder.caller();
    builder.checksum_store();
    let PlanBuilder { mut plan, style, choices } = builder;
    plan.seed = Some(choices.seed());
    for theme in Theme::iter() {
        if choices.chance(theme.percent()) {
            theme.apply(&mut plan, &style, choices);
        }
    }
    plan
}

struct PlanBuilder<'a, 'bytes> {
    plan: ChainPlan,
    style: Style,
    choices: &'a mut Choices<'bytes>,
}

impl PlanBuilder<'_, '_> {
    fn has(&self, feature: Feature) -> bool {
        self.style.features.has(feature)
    }

    fn weight(&self, feature: Feature, weight: usize) -> usize {
        if self.has(feature) { weight } else { 0 }
    }

    fn ending(&mut self) {
        let params = self.style.params(self.choices, None);
        let numbers = self.numbers(&params);
        let endings = [
            (70, ChainEnding::Return),
            (8, ChainEnding::Trap(self.choices.pick(&traps(self.style.features)))),
            (if has_handlers(self.style.features) { 35 } else { 0 }, ChainEnding::Throw),
            (5, ChainEnding::Hop(LastCallee::Null, params.clone())),
            (2, ChainEnding::Hop(LastCallee::PastTable, params.clone())),
            (4, ChainEnding::Hop(LastCallee::WrongType, params)),
            (
                self.weight(Feature::Spectest, 150),
                ChainEnding::Hop(LastCallee::Print, self.choices.pick(&prints())),
            ),
            (
                self.weight(Feature::HostFunctions, 200),
                ChainEnding::Hop(LastCallee::HostMix, numbers.clone()),
            ),
            (self.weight(Feature::HostFunctions, 100), ChainEnding::Hop(LastCallee::HostTrap, numbers)),
        ];
        self.plan.ending = self.choices.weighted(&endings);
    }

    /// The same types, with a number in place of each that a host function cannot have.
    fn numbers(&mut self, types: &[Ty]) -> Vec<Ty> {
        types
            .iter()
            .map(|ty| if Ty::NUMBERS.contains(ty) { *ty } else { self.choices.pick(&Ty::NUMBERS) })
            .collect()
    }

    /// The functions with their modules, parameters and bodies, and the extent of the lap.
    fn functions(&mut self) {
        let choices = &mut *self.choices;
        let ends_in_hop = matches!(self.plan.ending, ChainEnding::Hop(..));
        let count = if choices.chance(if ends_in_hop { 60 } else { 85 }) {
            let first = choices.count(&[(7, 0..=0), (3, 1..=1)]);
            let last = first + choices.count(&[(30, 0..=0), (45, 1..=1), (22, 2..=3), (3, 4..=8)]);
            let counter = choices.weighted(&[(3, Counter::Global), (1, Counter::Parameter)]);
            let fork = choices.pick(&[Fork::LeaveInIf, Fork::LapInIf, Fork::IfElse]);
            self.plan.lap = Some(Lap { first, last, counter, fork, ..Lap::default() });
            last + 1 + choices.count(&[(5, 0..=0), (4, 1..=1), (1, 2..=2)])
        } else {
            choices.count(&[(3, 1..=1), (1, 2..=3)]) + usize::from(!ends_in_hop)
        };

        let two_instances = self.style.features.has(Feature::ReferenceTypes) && choices.chance(6);
        let modules = if two_instances { 2 } else { choices.count(&[(58, 1..=1), (34, 2..=2), (8, 3..=3)]) };
        for _ in 0..count {
            let previous = self.plan.functions.last().map(|function| &function.params[..]);
            let params = self.style.params(choices, previous);
            // The two instances share what the first module holds, and have all the code themselves.
            let module = if two_instances { 1 } else { choices.below(modules) as u32 };
            self.plan.functions.push(ChainFunction { module, params, ..self.style.body(choices) });
        }
        (self.plan.caller.module, self.plan.two_instances) = (modules as u32 - 1, two_instances);
        self.plan.padding = if choices.chance(1) { 130 } else { 0 };
        if let Some(Lap { last, counter: Counter::Parameter, .. }) = self.plan.lap {
            self.plan.functions[..=last].iter_mut().for_each(|function| function.params.insert(0, Ty::I32));
        }
        if self.style.routes.iter().any(|route| route.kind() == CallKind::Indirect) && choices.chance(25) {
            for function in self.plan.functions.iter_mut().filter(|function| !function.params.is_empty()) {
                let position = choices.between(1..=function.params.len());
                function.params.insert(position, Ty::I32);
                function.index_param = Some(position);
            }
        }
    }

    /// Results may widen from the last function to the first, but not within the lap.
    fn results(&mut self) {
        let mut results = self.style.results(self.choices);
        match self.plan.ending {
            ChainEnding::Hop(LastCallee::Print, _) => results.clear(),
            ChainEnding::Hop(LastCallee::HostMix | LastCallee::HostTrap, _) => {
                results = self.numbers(&results)
            }
            _ => {}
        }
        let all = Ty::all(self.style.features);
        let within_lap = self.plan.lap.as_ref().map_or(0..0, |lap| lap.first + 1..lap.last + 1);
        for (position, function) in self.plan.functions.iter_mut().enumerate().rev() {
            function.results = results.clone();
            if !within_lap.contains(&position) {
                for result in results.iter_mut().filter(|ty| ty.heap().is_some()) {
                    let wider: Vec<Ty> = all.iter().copied().filter(|wider| result.fits(*wider)).collect();
                    *result = self.choices.pick(&wider);
                }
            }
        }
    }

    fn hops(&mut self) {
        let last = self.plan.functions.len() - 1;
        for from in 0..last {
            let mut hop = self.hop(from, from + 1);
            // A plain call splits the chain in two, and an inliner may merge it with the hops on both sides.
            if self.plan.lap.is_some() && !self.is_in_lap(from, from + 1) && self.choices.chance(10) {
                hop.call = CallPosition::Plain;
                hop.nesting.retain(|nest| !nest.has_handler());
                hop.outer_leftovers.clear();
            }
            self.plan.functions[from].hop = hop;
        }
        self.plan.functions[last].hop = self.last_hop();
        if let Some(mut lap) = self.plan.lap.clone() {
            lap.hop = self.hop(lap.last, lap.first);
            self.plan.lap = Some(lap);
        }
    }

    fn is_in_lap(&self, from: usize, to: usize) -> bool {
        self.plan.lap.as_ref().is_some_and(|lap| lap.holds(from, to))
    }

    fn hop(&mut self, from: usize, to: usize) -> Hop {
        let (site, home) = (self.plan.functions[from].module, self.plan.functions[to].module);
        let mut hop = self.style.hop(self.choices, |route| home <= site || route.reaches_ahead());
        // A handler that wrongly survives shows only if something is thrown.
        if self.plan.ending == ChainEnding::Throw && self.choices.chance(50) {
            let handlers = Nest::iter().filter(|nest| nest.has_handler() && nest.is_in(self.style.features));
            hop.nesting.extend(self.choices.any(handlers));
        }

        let calls_back = self.has(Feature::HostCallbacks) && !self.is_in_lap(from, to) && home <= site;
        let callee = &mut self.plan.functions[to];
        if calls_back && self.choices.chance(80) {
            hop.detour = Some(Detour::Callback);
            (callee.subtyped, callee.grouped) = (false, false);
        } else if home < site && self.choices.chance(30) {
            hop.detour = Some(Detour::ReExport);
        } else if home <= site && self.style.features.has(Feature::Gc) && self.choices.chance(5) {
            hop.detour = Some(Detour::Apply);
        } else if hop.route != Route::Direct && self.choices.chance(12) {
            callee.alternate =
                Some(self.choices.between(home as usize..=self.plan.caller.module as usize) as u32);
        }
        hop
    }

    fn last_hop(&mut self) -> Hop {
        let ChainEnding::Hop(callee, _) = self.plan.ending else {
            return Hop { arguments: self.choices.pick(&self.style.arguments), ..Hop::default() };
        };
        let mut hop = self.style.hop(self.choices, |route| callee.allows(route));
        if callee.is_host() && self.choices.chance(12) {
            hop.detour = Some(Detour::ReExport);
        }
        hop
    }

    fn caller(&mut self) {
        let ChainPlan { functions, lap, ending, .. } = &self.plan;
        let first = &functions[0];
        let results_leave = first.results.iter().all(|ty| ty.can_leave());
        let embedder =
            results_leave && first.params.iter().all(|ty| ty.can_enter()) && self.choices.chance(45);
        // Headroom is not measured under a host function, whose use of the stack may vary.
        let probe = lap.as_ref().is_some_and(|lap| {
            functions[..lap.first].iter().all(|function| function.hop.detour != Some(Detour::Callback))
        }) && self.choices.chance(85);
        let needs_driver = probe || !embedder || self.choices.chance(40);
        let start =
            needs_driver && !ending.traps() && *ending != ChainEnding::Throw && self.choices.chance(9);
        (self.plan.probe, self.plan.caller.embedder, self.plan.caller.start) = (probe, embedder, start);
        self.plan.caller.driver = needs_driver.then(|| self.driver(results_leave));
        self.run_length();
    }

    fn driver(&mut self, results_leave: bool) -> DriverFunction {
        let (route, arguments) =
            (self.style.route(self.choices, |_| true), self.choices.pick(&self.style.arguments));
        if results_leave && self.choices.chance(20) {
            return DriverFunction {
                call: CallPosition::Tail,
                route,
                arguments,
                ..DriverFunction::default()
            };
        }
        // JavaScript engines let `catch_all` catch a stack overflow and the host's errors.
        let may_catch_all = !self.plan.probe && !self.plan.ending.traps();
        let throws = self.plan.ending == ChainEnding::Throw;
        let handler =
            if may_catch_all && self.choices.chance(50) { HandlerKind::All } else { HandlerKind::Tag };
        let handles = has_handlers(self.style.features) && self.choices.chance(if throws { 75 } else { 20 });
        let mut driver = DriverFunction {
            call: CallPosition::Plain,
            route: if self.choices.chance(50) { Route::Direct } else { route },
            arguments,
            live_locals: self.style.values(self.choices, 50),
            live_operands: self.style.values(self.choices, 60),
            handler: handles.then_some(handler),
            afterwards: Afterwards::Record,
        };
        if driver.resumes_after(&self.plan.ending) && !self.plan.caller.start && self.choices.chance(6) {
            driver.afterwards = Afterwards::Trap;
        }
        driver
    }

    fn run_length(&mut self) {
        let steps = self.choices.weighted(&[(4, 500_000), (4, 2_000_000), (2, 5_000_000)]);
        let repeats =
            self.plan.caller.driver.as_ref().is_some_and(|driver| driver.resumes_after(&self.plan.ending));
        self.plan.run_length = self.choices.weighted(&[
            (65, RunLength::Brief),
            (if self.plan.lap.is_some() { 7 } else { 0 }, RunLength::ManyLaps(steps)),
            (if repeats { 8 } else { 0 }, RunLength::ManyCalls(steps)),
        ]);
    }

    fn checksum_store(&mut self) {
        let several_modules = self.plan.caller.module > 0;
        let stores = [
            (if several_modules { 8 } else { 40 }, ChecksumStore::Global),
            (if several_modules { 9 } else { 5 }, ChecksumStore::Memory),
            (self.weight(Feature::Memory64, 2), ChecksumStore::Memory64),
            (self.weight(Feature::MultiMemory, 2), ChecksumStore::SecondMemory),
            (usize::from(several_modules), ChecksumStore::SharedMemory),
        ];
        self.plan.checksum_store = self.choices.weighted(&stores);
    }
}
