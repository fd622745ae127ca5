//! The subset of variations that one case draws from, so that rare combinations are common somewhere.

use std::ops::RangeInclusive;

use strum::IntoEnumIterator;

use super::plan::{Arguments, ChainFunction, Checksum, DeadCode, Hop, Nest, Route, WorkBeforeHop};
use crate::case::{Feature, Features};
use crate::generate::choices::Choices;
use crate::generate::shape::CallKind;
use crate::generate::ty::Ty;

/// How often a case keeps each feature that the engine has, in percent.
const KEPT: [(Feature, usize); 12] = [
    (Feature::MultiValue, 90),
    (Feature::ReferenceTypes, 92),
    (Feature::Simd, 60),
    (Feature::FunctionReferences, 85),
    (Feature::Gc, 55),
    (Feature::Exceptions, 45),
    (Feature::LegacyExceptions, 22),
    (Feature::Memory64, 40),
    (Feature::MultiMemory, 40),
    (Feature::Spectest, 12),
    (Feature::HostFunctions, 18),
    (Feature::HostCallbacks, 9),
];

pub(super) struct Style {
    pub features: Features,
    pub types: Vec<Ty>,
    pub routes: Vec<Route>,
    pub arguments: Vec<Arguments>,
    widths: Vec<(usize, RangeInclusive<usize>)>,
    checksums: Vec<Checksum>,
    nests: Vec<Nest>,
    dead_code: Vec<DeadCode>,
    work: Vec<WorkBeforeHop>,
    /// The chances, in percent, of leftover operands at a hop, and of extra locals in a function.
    leftovers: usize,
    locals: usize,
}

impl Style {
    pub fn draw(choices: &mut Choices, available: Features) -> Style {
        let dropped = KEPT.into_iter().filter(|(_, percent)| !choices.chance(*percent));
        let features = dropped.fold(available, |features, (feature, _)| features.without(feature));
        let is_legacy = features.has(Feature::LegacyExceptions);
        let features = crate::generate::features::coherent(if is_legacy {
            features.without(Feature::Exceptions)
        } else {
            features
        });

        // Some faults show only where almost no code surrounds the call.
        let lean = choices.chance(30);
        let extras = |choices: &mut Choices, percent| {
            if choices.chance(if lean { 12 } else { 55 }) { percent } else { 0 }
        };
        let (nests, dead_code, work) = (extras(choices, 40), extras(choices, 30), extras(choices, 27));
        let checksums = match lean {
            true => choices.pick(&[&[Checksum::Untouched][..], &[Checksum::Untouched, Checksum::BeforeWork]]),
            false => &[Checksum::BeforeWork, Checksum::AfterWork],
        };
        let mut arguments = choices.some(25, &Arguments::iter().collect::<Vec<_>>());
        if lean && choices.chance(40) {
            arguments = vec![Arguments::Constant];
        }
        Style {
            features,
            types: draw_types(choices, features),
            routes: draw_routes(choices, features),
            arguments,
            widths: choices.weighted(&[
                (15, vec![(1, 0..=4)]),
                (45, vec![(1, 0..=2), (4, 3..=12)]),
                (28, vec![(1, 0..=4), (4, 5..=20)]),
                (10, vec![(1, 0..=8), (3, 9..=40)]),
                // Engines allow 1,000 parameters.
                (3, vec![(6, 0..=40), (10, 41..=140), (5, 141..=300), (1, 800..=900)]),
            ]),
            checksums: checksums.to_vec(),
            nests: choices.subset(nests, Nest::iter().filter(|nest| nest.is_in(features))),
            dead_code: choices.subset(dead_code, DeadCode::iter()),
            work: choices.subset(work, WorkBeforeHop::iter().filter(|work| work.is_in(features))),
            leftovers: extras(choices, 60),
            locals: extras(choices, 60),
        }
    }

    /// Parameters for the callee of a function with the `previous` ones. Half of the time they are much like
    /// those, since only then do the arguments move in cycles and the frame change its size by a little.
    pub fn params(&self, choices: &mut Choices, previous: Option<&[Ty]>) -> Vec<Ty> {
        let Some(previous) = previous.filter(|_| choices.chance(50)) else {
            let count = choices.count(&self.widths);
            return choices.several(count, &self.types);
        };
        let mut params = previous.to_vec();
        let change = choices.between(1..=3);
        match choices.below(5) {
            0 => choices.shuffle(&mut params),
            1 => params.extend(choices.several(change, &self.types)),
            2 => params.truncate(params.len().saturating_sub(change)),
            3 => params.insert(0, choices.pick(&self.types)),
            _ => {}
        }
        params
    }

    pub fn results(&self, choices: &mut Choices) -> Vec<Ty> {
        let count = choices.count(&[
            (24, 0..=0),
            (56, 1..=1),
            (70, 2..=4),
            (38, 5..=12),
            (10, 13..=40),
            (2, 41..=300),
        ]);
        choices
            .several(if self.features.has(Feature::MultiValue) { count } else { count.min(1) }, &self.types)
    }

    /// Values to keep somewhere: mostly a few, and sometimes more than there are registers.
    pub fn values(&self, choices: &mut Choices, percent: usize) -> Vec<Ty> {
        let count =
            if choices.chance(percent) { choices.count(&[(6, 1..=3), (3, 4..=10), (1, 11..=24)]) } else { 0 };
        choices.several(count, &self.types)
    }

    /// A function's body, but for its hop.
    pub fn body(&self, choices: &mut Choices) -> ChainFunction {
        let mut fresh = self.values(choices, self.locals);
        if !fresh.is_empty() && choices.chance(5) {
            // A frame beyond a page, and beyond the short forms of an offset.
            fresh.resize(choices.between(100..=1500), choices.pick(&self.types));
        }
        ChainFunction {
            checksum: choices.pick(&self.checksums),
            fresh: fresh.into_iter().map(Ty::defaultable).collect(),
            live: self.values(choices, self.locals),
            work: choices.subset(50, self.work.iter().copied()),
            subtyped: self.features.has(Feature::Gc) && choices.chance(15),
            grouped: self.features.has(Feature::Gc) && choices.chance(12),
            seed: Some(choices.seed()),
            ..ChainFunction::default()
        }
    }

    /// One of the case's routes that `fits`, or else any other that does.
    pub fn route(&self, choices: &mut Choices, fits: impl Fn(Route) -> bool) -> Route {
        let mut routes: Vec<Route> = self.routes.iter().copied().filter(|route| fits(*route)).collect();
        if routes.is_empty() {
            routes = Route::iter().filter(|route| route.is_in(self.features) && fits(*route)).collect();
        }
        choices.pick(&routes)
    }

    pub fn hop(&self, choices: &mut Choices, fits: impl Fn(Route) -> bool) -> Hop {
        let depth =
            if self.nests.is_empty() { 0 } else { choices.count(&[(2, 0..=0), (5, 1..=1), (3, 2..=4)]) };
        Hop {
            route: self.route(choices, fits),
            early_reference: choices.chance(25),
            arguments: choices.pick(&self.arguments),
            outer_leftovers: self.values(choices, if depth > 0 { self.leftovers } else { 0 }),
            nesting: choices.several(depth, &self.nests),
            leftovers: self.values(choices, self.leftovers),
            dead_code: (!self.dead_code.is_empty() && choices.chance(60))
                .then(|| choices.pick(&self.dead_code)),
            ..Hop::default()
        }
    }
}

/// The types of a case's values: one, which soon fills its class of registers, or a mix, which puts stack
/// slots of different sizes side by side.
fn draw_types(choices: &mut Choices, features: Features) -> Vec<Ty> {
    let (references, mut types): (Vec<Ty>, Vec<Ty>) =
        Ty::all(features).into_iter().partition(|ty| ty.heap().is_some());
    if features.has(Feature::HostCallbacks) {
        return choices.some(60, &Ty::NUMBERS);
    }
    match choices.below(10) {
        0 | 1 => vec![choices.pick(&types)],
        2..=4 => types,
        5..=8 if !references.is_empty() => {
            types = choices.subset(40, types);
            let count = choices.between(1..=3);
            types.extend(choices.several(count, &references));
            types.extend(choices.subset(15, references.iter().copied().filter(|ty| ty.can_enter())));
            types.extend(choices.subset(35, references.into_iter().filter(|ty| !ty.can_leave())));
            types
        }
        _ => choices.some(50, &types),
    }
}

/// Routes for one instruction or several, with each instruction as likely as the others.
fn draw_routes(choices: &mut Choices, features: Features) -> Vec<Route> {
    let routes = |kind| Route::iter().filter(move |route| route.kind() == kind && route.is_in(features));
    let kinds: Vec<CallKind> = CallKind::all(features).collect();
    let kinds = choices.some(50, &kinds);
    kinds.into_iter().flat_map(|kind| choices.several(2, &routes(kind).collect::<Vec<_>>())).collect()
}
