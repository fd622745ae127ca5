//! Chains that load a compiler's resolver of *parallel moves*: the step that puts a tail call's arguments where the
//! caller's own parameters and spilled values still are.
//!
//! Such a resolver goes wrong on a long cycle of moves, or where a wide slot overlaps two narrow ones. That takes dozens
//! of values of several sizes, in a function that does little but pass them on. So every other function here is such a
//! *mover*, and the one after it reads all that has arrived.

use strum::IntoEnumIterator;

use super::plan::{
    Arguments, ChainFunction, ChainPlan, Checksum, Hop, Positions, Route, RunLength, WorkBeforeHop,
};
use crate::case::{Feature, Features};
use crate::generate::choices::Choices;
use crate::generate::shape::CallKind;
use crate::generate::ty::Ty;

pub(in crate::generate) fn plan(choices: &mut Choices, features: Features) -> ChainPlan {
    let types = draw_types(choices, features);
    let width = choices.count(&[(3, 10..=24), (6, 25..=64), (2, 65..=128)]);
    let mut signatures = Vec::new();
    for _ in 0..choices.between(1..=4) {
        let count = choices.between(width / 2..=width);
        let mover = choices.several(count, &types);
        let reader = callee_of(&mover, &types, choices);
        signatures.extend([mover, reader]);
    }
    let count = choices.count(&[(3, 0..=1), (2, 2..=8), (2, 9..=40)]);
    let results = choices.several(count, &types);
    let modules = if choices.chance(20) { choices.several(signatures.len(), &[0, 1]) } else { Vec::new() };

    let signatures = Vec::from_iter(signatures.iter().map(Vec::as_slice));
    let mut plan = ChainPlan::ring(features, CallKind::Direct, &signatures, &results, &modules);
    let routes = Vec::from_iter(Route::iter().filter(|route| route.is_in(features)));
    let routes = [Route::Direct, Route::SharedTable, choices.pick(&routes)];
    for (position, function) in plan.functions.iter_mut().enumerate() {
        function.seed = Some(choices.seed());
        function.hop = Hop { route: choices.pick(&routes), ..Hop::default() };
        if position % 2 == 0 {
            make_mover(function, &types, choices);
        } else {
            make_reader(function, choices);
        }
    }
    let last = plan.functions.last_mut().expect("there is a pair of functions");
    plan.lap.as_mut().expect("a ring has a lap").hop = last.hop.clone();
    // It returns its results by a parallel move as well.
    last.hop.arguments = Arguments::Shuffled;
    plan.seed = Some(choices.seed());
    plan.run_length = choices.weighted(&[(6, RunLength::Brief), (1, RunLength::ManyLaps(1_000_000))]);
    plan.repair();
    plan
}

/// A few types, some of them several times over, so that their classes of register run out at different places.
fn draw_types(choices: &mut Choices, features: Features) -> Vec<Ty> {
    let (references, numbers): (Vec<Ty>, Vec<Ty>) =
        Ty::all(features).into_iter().partition(|ty| ty.heap().is_some());
    let count = choices.between(1..=5);
    let mut types = choices.several(count, &numbers);
    if features.has(Feature::Simd) && choices.chance(70) {
        types.push(Ty::V128);
    }
    if choices.chance(30) {
        // An exception takes too long to make, for dozens of them.
        types.extend(choices.any(references.into_iter().filter(|ty| ty.can_leave())));
    }
    types
}

/// The parameters of a function that gets most of these values, and perhaps more.
fn callee_of(caller: &[Ty], types: &[Ty], choices: &mut Choices) -> Vec<Ty> {
    let kept = choices.pick(&[60, 90, 100]);
    let mut params = choices.subset(kept, caller.iter().copied());
    for _ in 0..choices.count(&[(2, 0..=3), (3, 0..=caller.len())]) {
        params.insert(choices.below(params.len() + 1), choices.pick(types));
    }
    if choices.chance(60) {
        choices.shuffle(&mut params);
    }
    params
}

/// Its arguments come from its parameters' slots, and sometimes from those of values that a call has made it spill.
fn make_mover(function: &mut ChainFunction, types: &[Ty], choices: &mut Choices) {
    function.hop.arguments = choices.weighted(&[
        (8, Arguments::Shuffled),
        (2, Arguments::Mixed),
        (1, Arguments::Repeated),
        (1, Arguments::Rotated),
        (1, Arguments::Reversed),
        (1, Arguments::InOrder),
        (1, Arguments::FromCall),
    ]);
    if choices.chance(35) {
        let count = choices.between(0..=24);
        function.live = choices.several(count, types);
        function.work = vec![choices.pick(&[
            WorkBeforeHop::PlainCall,
            WorkBeforeHop::InnerChain,
            WorkBeforeHop::Allocate,
            WorkBeforeHop::HostCall,
        ])];
    }
}

/// It gives the next mover values that all differ, so that any two that are exchanged show.
fn make_reader(function: &mut ChainFunction, choices: &mut Choices) {
    (function.checksum, function.hop.arguments) = (Checksum::BeforeWork, Arguments::Computed);
    if choices.chance(40) {
        function.constant = Positions((choices.bits() & choices.bits()) as u16);
    }
}
