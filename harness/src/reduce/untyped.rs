//! A pass for the functions of an invalid module that have no typing, which the other passes go by.

use std::collections::BTreeSet;

use super::code::Place;
use super::draft::Draft;
use super::search::Search;
use crate::module::{closes_block, ends_arm, opened_block};

/// Removes instructions and empty blocks, whatever that does to the types.
pub(super) fn drop_instructions(search: &mut Search) {
    let list = |draft: &Draft| {
        let mut edits = Vec::new();
        for (position, module) in draft.modules() {
            for (function, body) in module.bodies() {
                let place = Place { module: position, function };
                let pairs = body.code.windows(2).enumerate().filter(|_| draft.code(place).is_none());
                edits.extend(pairs.filter_map(|(at, pair)| match opened_block(&pair[0]) {
                    Some(_) => closes_block(&pair[1]).then_some((place, at..at + 2)),
                    None => (!ends_arm(&pair[0])).then_some((place, at..at + 1)),
                }));
            }
        }
        edits
    };
    search.in_chunks(list, |draft, edits| {
        let doomed = edits.iter().flat_map(|(place, range)| range.clone().map(|at| (*place, at)));
        for (place, at) in BTreeSet::from_iter(doomed).into_iter().rev() {
            draft.edit(place.module).body_mut(place.function)?.code.remove(at);
        }
        Some(())
    });
}
