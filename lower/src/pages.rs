//! Splits a large trampoline into several functions, called *pages*, and orders the thunks in them.
//!
//! Engines limit the size of a function, and compile large ones slowly.

use std::collections::{BTreeSet, HashSet};

use crate::plan::{Dispatch, LoweringPlan, MAX_WEIGHT, Replacement};

/// A page holds no more thunks than this many bits can count.
pub(crate) const PAGE_BITS: u32 = 8;

/// The thunks that can come right after `thunk`, if its callee is known.
pub(crate) fn successors(plan: &LoweringPlan, thunk: usize) -> BTreeSet<usize> {
    let Dispatch::Step(function) = plan.thunks[thunk].dispatch else { return BTreeSet::new() };
    let thunk_of = |replacement: &Replacement| {
        if let Replacement::Thunk(thunk) = *replacement { Some(thunk) } else { None }
    };
    plan.replacements[function as usize].iter().filter_map(thunk_of).collect()
}

pub(crate) fn paginate(plan: &LoweringPlan, thunks: &[usize]) -> Vec<Vec<usize>> {
    let mut pages: Vec<Vec<usize>> = Vec::new();
    let mut room = 0;
    for index in in_chain_order(plan, thunks) {
        let thunk = &plan.thunks[index];
        let weight = thunk.dispatch.weight(plan.input.signature(thunk.callee));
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
