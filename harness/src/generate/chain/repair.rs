//! The rules between the parts of a plan, as the least change that makes any plan keep them.

use strum::IntoEnumIterator;

use super::ending::{prints, traps};
use super::plan::*;
use crate::case::{Feature, Features};
use crate::generate::ty::Ty;

const MOST_FUNCTIONS: usize = 20;
const LAST_MODULE: u32 = 2;
/// These keep within the limits of the JavaScript API, with room for what the writer adds.
const MOST_PARAMS: usize = 930;
const MOST_RESULTS: usize = 300;
const MOST_FRESH_LOCALS: usize = 1500;
/// Of live values or of leftover operands, in one place.
const MOST_VALUES: usize = 24;
/// Of the constructs around a call, or of the pieces of work before it.
const MOST_NESTED: usize = 12;
const MOST_BALLAST: u16 = 8500;
const MOST_PADDING: usize = 130;
const MOST_STEPS: usize = 5_000_000;
/// Each of an embedder's many calls is a command, so its arguments and results must be few.
const MOST_ENTRY_VALUES: usize = 32;

impl ChainPlan {
    /// Makes this a plan that can be written, and whose chain ends. A plan that is one already stays as it is.
    pub fn repair(&mut self) {
        let known = self.features.iter().collect::<Features>();
        self.features = crate::generate::features::coherent(known);
        self.repair_ending();
        self.repair_path();
        self.repair_signatures();
        self.repair_hops();
        self.repair_caller();
        self.repair_run_length();
        let needed = match self.checksum_store {
            ChecksumStore::Memory64 => Some(Feature::Memory64),
            ChecksumStore::SecondMemory => Some(Feature::MultiMemory),
            _ => None,
        };
        if needed.is_some_and(|feature| !self.features.has(feature)) {
            self.checksum_store = ChecksumStore::Memory;
        }
    }

    fn repair_ending(&mut self) {
        let features = self.features;
        let is_possible = match &mut self.ending {
            ChainEnding::Return => true,
            ChainEnding::Throw => has_handlers(features),
            ChainEnding::Trap(kind) => traps(features).contains(kind),
            ChainEnding::Hop(LastCallee::Print, params) => {
                if !prints().contains(params) {
                    params.clear();
                }
                features.has(Feature::Spectest)
            }
            ChainEnding::Hop(callee, params) => {
                let allowed = if callee.is_host() { Features::default() } else { features };
                limit(params, MOST_PARAMS, allowed);
                !callee.is_host() || features.has(Feature::HostFunctions)
            }
        };
        if !is_possible {
            self.ending = ChainEnding::Return;
        }
    }

    /// The number of functions, their modules and bodies, and the extent of the lap.
    fn repair_path(&mut self) {
        let features = self.features;
        let fewest = if self.lap.is_some() || matches!(self.ending, ChainEnding::Hop(..)) { 1 } else { 2 };
        self.functions.resize(self.functions.len().clamp(fewest, MOST_FUNCTIONS), ChainFunction::default());
        self.padding = self.padding.min(MOST_PADDING);
        self.two_instances &= features.has(Feature::ReferenceTypes);
        let modules = self.functions.iter().map(|function| function.module);
        let last_module = modules.fold(self.caller.module, u32::max).min(LAST_MODULE);
        self.caller.module = if self.two_instances { 1 } else { last_module };
        let mut has_ballast = false;
        for function in &mut self.functions {
            function.module = if self.two_instances { 1 } else { function.module.min(LAST_MODULE) };
            function.alternate =
                function.alternate.map(|home| home.clamp(function.module, self.caller.module));
            function.subtyped &= features.has(Feature::Gc);
            function.grouped &= features.has(Feature::Gc);
            // Only one function has ballast, since compilers take quadratic time over it.
            function.ballast.take_if(|(_, ty)| ty.heap().is_some() || !ty.is_in(features) || has_ballast);
            function.ballast.iter_mut().for_each(|(count, _)| *count = MOST_BALLAST.min(*count));
            has_ballast |= function.ballast.is_some();
            function.fresh.iter_mut().for_each(|ty| *ty = ty.defaultable());
            limit(&mut function.fresh, MOST_FRESH_LOCALS, features);
            limit(&mut function.live, MOST_VALUES, features);
            function.work.retain(|work| work.is_in(features));
            function.work.truncate(MOST_NESTED);
        }
        if let Some(lap) = &mut self.lap {
            lap.last = lap.last.min(self.functions.len() - 1);
            lap.first = lap.first.min(lap.last);
        }
    }

    fn repair_signatures(&mut self) {
        let (features, lap) = (self.features, self.lap.as_ref());
        let most_results = if features.has(Feature::MultiValue) { MOST_RESULTS } else { 1 };
        let mut callees: Option<Vec<Ty>> = None;
        for (position, function) in self.functions.iter_mut().enumerate().rev() {
            let ChainFunction { params, results, index_param, .. } = function;
            let counts_laps =
                lap.is_some_and(|lap| lap.counter == Counter::Parameter && position <= lap.last);
            if counts_laps && params.first() != Some(&Ty::I32) {
                params.insert(0, Ty::I32);
            }
            limit(params, MOST_PARAMS, features);
            index_param.take_if(|at| *at == 0 || params.get(*at) != Some(&Ty::I32));

            limit(results, most_results, features);
            match (callees, &self.ending) {
                (None, ChainEnding::Hop(LastCallee::Print, _)) => results.clear(),
                (None, ChainEnding::Hop(callee, _)) if callee.is_host() => {
                    limit(results, most_results, Features::default())
                }
                (None, _) => {}
                (Some(callees), _) => {
                    let widens = callees.len() == results.len()
                        && callees.iter().zip(&*results).all(|(callee, own)| callee.fits(*own));
                    if !widens || lap.is_some_and(|lap| lap.holds(position, position + 1)) {
                        *results = callees;
                    }
                }
            }
            callees = Some(results.clone());
        }
    }

    fn repair_hops(&mut self) {
        let last = self.functions.len() - 1;
        for from in 0..last {
            let hop = std::mem::take(&mut self.functions[from].hop);
            self.functions[from].hop = self.repaired(hop, from, from + 1);
        }
        if let Some(mut lap) = self.lap.clone() {
            lap.hop = self.repaired(lap.hop, lap.last, lap.first);
            self.lap = Some(lap);
        }
        let hop = &mut self.functions[last].hop;
        if let ChainEnding::Hop(callee, _) = self.ending {
            hop.call = CallPosition::Tail;
            hop.detour.take_if(|detour| *detour != Detour::ReExport || !callee.is_host());
            hop.repair(self.features, |route| callee.allows(route));
        } else {
            *hop = Hop { arguments: hop.arguments, ..Hop::default() };
        }
    }

    /// A hop between two functions of the chain.
    fn repaired(&mut self, mut hop: Hop, from: usize, to: usize) -> Hop {
        let (site, callee) = (self.functions[from].module, &mut self.functions[to]);
        let in_lap = self.lap.as_ref().is_some_and(|lap| lap.holds(from, to));
        if in_lap || self.lap.is_none() {
            hop.call = CallPosition::Tail;
        }
        if hop.call == CallPosition::Plain {
            hop.nesting.retain(|nest| !nest.has_handler());
            hop.outer_leftovers.clear();
        }
        let has_numbers = callee.params.iter().chain(&callee.results).all(|ty| Ty::NUMBERS.contains(ty));
        let calls_back = self.features.has(Feature::HostCallbacks) && has_numbers && !in_lap;
        hop.detour = hop.detour.filter(|detour| match detour {
            Detour::Callback => calls_back && callee.module <= site,
            Detour::Apply => self.features.has(Feature::Gc) && callee.module <= site,
            Detour::ReExport => callee.module < site,
        });
        if hop.detour == Some(Detour::Callback) {
            (callee.subtyped, callee.grouped) = (false, false);
        }
        hop.repair(self.features, |route| callee.module <= site || route.reaches_ahead());
        hop
    }

    fn repair_caller(&mut self) {
        let ChainPlan { features, functions, lap, ending, caller, probe, .. } = self;
        let results_leave = functions[0].results.iter().all(|ty| ty.can_leave());
        caller.embedder &= results_leave && functions[0].params.iter().all(|ty| ty.can_enter());
        *probe &= lap.as_ref().is_some_and(|lap| {
            functions[..lap.first].iter().all(|function| function.hop.detour != Some(Detour::Callback))
        });
        // A million laps with ballast would take too long.
        *probe &= functions.iter().all(|function| function.ballast.is_none());
        caller.start &= !ending.traps() && *ending != ChainEnding::Throw;
        if *probe || caller.start || !caller.embedder {
            caller.driver.get_or_insert_default();
        }
        let Some(driver) = &mut caller.driver else { return };
        driver.route = nearest(driver.route, *features, |_| true);
        if driver.call == CallPosition::Tail && results_leave {
            *driver = DriverFunction {
                route: driver.route,
                arguments: driver.arguments,
                ..DriverFunction::default()
            };
            return;
        }
        driver.call = CallPosition::Plain;
        limit(&mut driver.live_locals, MOST_VALUES, *features);
        limit(&mut driver.live_operands, MOST_VALUES, *features);
        // JavaScript engines let `catch_all` catch a stack overflow and the host's errors.
        let handler =
            driver.handler.map(|kind| if *probe || ending.traps() { HandlerKind::Tag } else { kind });
        driver.handler = handler.filter(|_| has_handlers(*features));
        if driver.afterwards == Afterwards::Trap && (caller.start || !driver.resumes_after(ending)) {
            driver.afterwards = Afterwards::Record;
        }
    }

    fn repair_run_length(&mut self) {
        let (driver, first) = (self.caller.driver.as_ref(), &self.functions[0]);
        self.run_length = match self.run_length {
            RunLength::ManyLaps(steps) if self.lap.is_some() => RunLength::ManyLaps(steps.min(MOST_STEPS)),
            RunLength::ManyCalls(steps)
                if driver.is_some_and(|driver| driver.resumes_after(&self.ending)) =>
            {
                RunLength::ManyCalls(steps.min(MOST_STEPS))
            }
            RunLength::ManyEntries
                if self.caller.embedder
                    && self.ending != ChainEnding::Throw
                    && !self.ending.traps()
                    && first.params.len() + first.results.len() <= MOST_ENTRY_VALUES
                    && self.functions.iter().all(|function| function.work.is_empty()) =>
            {
                RunLength::ManyEntries
            }
            _ => RunLength::Brief,
        };
    }
}

impl Hop {
    fn repair(&mut self, features: Features, fits: impl Fn(Route) -> bool) {
        self.route = nearest(self.route, features, fits);
        self.nesting.retain(|nest| nest.is_in(features));
        self.nesting.truncate(MOST_NESTED);
        limit(&mut self.leftovers, MOST_VALUES, features);
        limit(&mut self.outer_leftovers, MOST_VALUES, features);
    }
}

/// The route itself if it fits, or else one that does, if possible with the same instruction.
fn nearest(route: Route, features: Features, fits: impl Fn(Route) -> bool) -> Route {
    let same_kind = Route::iter().filter(|other| other.kind() == route.kind());
    let mut candidates = [route].into_iter().chain(same_kind);
    candidates.find(|route| route.is_in(features) && fits(*route)).unwrap_or(Route::SharedTable)
}

/// Cuts a list to its most, and puts a number in the place of each type that the features lack.
fn limit(types: &mut Vec<Ty>, most: usize, features: Features) {
    types.truncate(most);
    types.iter_mut().filter(|ty| !ty.is_in(features)).for_each(|ty| *ty = Ty::I64);
}
