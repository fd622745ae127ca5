//! Removes the members of a module that nothing uses.

use std::collections::BTreeSet;

use crate::module::{Module, Space};

/// The members that this one names.
pub fn uses(module: &mut Module, space: Space, index: u32) -> BTreeSet<(Space, u32)> {
    let mut used = BTreeSet::new();
    module.visit_member(space, index, &mut |space, index| {
        if !matches!(space, Space::Local | Space::Label) {
            used.insert((space, *index));
        }
    });
    used
}

/// Keeps the segments, and what they, the exports and the start function lead to.
pub fn prune(module: &mut Module) {
    let exported = module.exports.iter().map(|export| (export.space, export.index));
    let start = module.start.map(|function| (Space::Function, function));
    let mut pending =
        Vec::from_iter(module.members(&[Space::Element, Space::Data]).chain(exported).chain(start));
    let mut kept = BTreeSet::new();
    while let Some((space, index)) = pending.pop() {
        if !kept.insert((space, index)) {
            continue;
        }
        pending.extend(uses(module, space, index));
        // A type is another one without the rest of its recursion group.
        if space == Space::Type {
            let group = module.types[index as usize].group;
            let is_in_group = |ty: &u32| module.types.get(*ty as usize).is_some_and(|ty| ty.group == group);
            pending.extend(
                [index.wrapping_sub(1), index + 1].into_iter().filter(is_in_group).map(|ty| (space, ty)),
            );
        }
    }
    for space in Space::OF_MODULE {
        let order = Vec::from_iter(kept.range((space, 0)..=(space, u32::MAX)).map(|(_, index)| *index));
        if order.len() < module.len(space) as usize {
            module.rearrange(space, &order);
        }
    }
}
