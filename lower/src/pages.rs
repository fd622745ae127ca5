//! Orders the thunks of one class, and deals them out to *pages*, each of which becomes one function.
//!
//! Engines limit the size of a function, and compile large ones slowly.

use std::collections::{BTreeSet, HashSet};

use crate::plan::{Hop, LoweringPlan, MAX_WEIGHT, Route};

/// A page holds no more thunks than this many bits can count.
pub(crate) const PAGE_BITS: u32 = 8;

/// The thunks that can come right after `thunk`, if its callee is known.
pub(crate) fn successors(plan: &LoweringPlan, thunk: usize) -> BTreeSet<usize> {
    let Hop::Step(function) = plan.thunks[thunk].hop else { return BTreeSet::new() };
    let thunk_of = |route: &Route| if let Route::Thunk(thunk) = *route { Some(thunk) } else { None };
    plan.routes[function as usize].iter().filter_map(thunk_of).collect()
}

pub(crate) fn paginate(plan: &LoweringPlan, thunks: &[usize]) -> Vec<Vec<usize>> {
    let mut pages: Vec<Vec<usize>> = Vec::new();
    let mut room = 0;
    for index in in_chain_order(plan, thunks) {
        let thunk = &plan.thunks[index];
        let weight = thunk.hop.weight(plan.survey.types.func(plan.survey.type_of(thunk.callee)));
        match pages.last_mut() {
            Some(page) if page.len() < 1 << PAGE_BITS && weight <= room => page.push(index),
            _ => {
                pages.push(vec![index]);
                room = MAX_WEIGHT;
            }
        }
        room = room.saturating_sub(weight);
    }
    pages
}

/// Depth first, so that most hops stay in their page and go forward, as a branch can.
fn in_chain_order(plan: &LoweringPlan, thunks: &[usize]) -> Vec<usize> {
    let (mut order, mut seen) = (Vec::new(), HashSet::new());
    let mut waiting: Vec<usize> = thunks.iter().rev().copied().collect();
    while let Some(thunk) = waiting.pop() {
        if seen.insert(thunk) {
            order.push(thunk);
            waiting.extend(successors(plan, thunk).into_iter().rev());
        }
    }
    order
}
