//! Shrinks a case for as long as it shows the same finding.
//!
//! A pass only guesses: its edits need not keep the program's meaning, or even its validity. The
//! validator and then the caller's test decide which guesses stay.

mod blocks;
mod calls;
mod chains;
mod code;
mod commands;
mod draft;
mod expressions;
mod functions;
mod hosts;
mod laps;
mod members;
mod merge;
mod retype;
mod search;
mod signatures;
mod splice;
#[cfg(test)]
mod tests;
mod types;
mod untyped;
mod variables;

pub(crate) use chains::simplest_chains;
pub(crate) use merge::merged;
pub(crate) use search::ReductionEnd;
use search::Search;

use crate::case::Case;

/// One round, with the passes that tend to remove most for each test first.
const PASSES: &[fn(&mut Search)] = &[
    commands::drop_commands,
    commands::drop_settings,
    members::drop_extras,
    merge::merge_modules,
    functions::empty_bodies,
    expressions::drop_leftovers,
    expressions::drop_statements,
    calls::make_direct,
    calls::skip_host,
    members::define_imports,
    members::drop_segments,
    blocks::drop_clauses,
    blocks::simplify_back_edges,
    blocks::unwrap,
    blocks::sink_drops,
    functions::bypass,
    signatures::drop_results,
    signatures::drop_parameters,
    expressions::replace_with_constants,
    expressions::hoist,
    expressions::drop_instructions,
    calls::fix_targets,
    functions::export_callees,
    functions::inline,
    variables::forward,
    variables::propagate_copies,
    expressions::drop_dead_items,
    untyped::drop_instructions,
    signatures::simplify_types,
    types::simplify,
    expressions::simplify_constants,
    members::simplify_globals,
    commands::simplify_arguments,
    blocks::translate_legacy,
    hosts::use_prints,
    hosts::define_in_wasm,
];

/// The smallest case found before the budget `is_spent`.
///
/// `test` gives a candidate back, answered afresh, if it still shows the finding. It sees no candidate
/// twice, and the same answers lead to the same candidates.
pub(crate) fn reduce(
    case: Case,
    is_spent: &dyn Fn() -> bool,
    test: &mut dyn FnMut(&Case) -> Option<Case>,
) -> (Case, ReductionEnd) {
    let mut search = Search::new(case, is_spent, test);
    laps::with_margin(&mut search, run_rounds);
    let ending = search.ending;
    (search.into_best(), ending)
}

fn run_rounds(search: &mut Search) {
    sweep(search);
    let mut idle_passes = 0;
    for pass in PASSES.iter().cycle() {
        if search.improved_by(*pass) {
            sweep(search);
            idle_passes = 0;
        } else if idle_passes == PASSES.len() {
            break;
        } else {
            idle_passes += 1;
        }
    }
}

/// Removes what a pass has left without a use.
fn sweep(search: &mut Search) {
    variables::drop_unused_locals(search);
    members::drop_unreachable(search);
}
