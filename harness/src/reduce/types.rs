//! The pass that simplifies the type section.

use super::draft::Draft;
use super::search::Search;
use crate::module::{Indices, Module, Space};

#[derive(Clone, Copy)]
enum Edit {
    /// Start a new recursion group at the type.
    Split,
    DropSupertype,
    MakeFinal,
    /// Use this earlier type, which is spelled in the same way, in its place.
    UseEqual(u32),
}

pub(super) fn simplify(search: &mut Search) {
    let list = |draft: &Draft| {
        let mut edits = Vec::new();
        for (position, module) in draft.modules() {
            for ty in 0..module.len(Space::Type) {
                edits.extend(edits_of(module, ty).map(|edit| (position, ty, edit)));
            }
        }
        edits
    };
    search.in_chunks(list, |draft, edits| {
        for &(position, ty, edit) in edits {
            let module = draft.edit(position);
            let types = &mut module.types[ty as usize..];
            match edit {
                Edit::Split => types.iter_mut().for_each(|later| later.group += 1),
                Edit::DropSupertype => types[0].definition.supertype_idxs.clear(),
                Edit::MakeFinal => types[0].definition.is_final = true,
                Edit::UseEqual(equal) => {
                    module.renumber(Space::Type, |used| if used == ty { equal } else { used })
                }
            }
        }
        Some(())
    });
}

fn edits_of(module: &Module, index: u32) -> impl Iterator<Item = Edit> {
    let ty = &module.types[index as usize];
    let follows_in_group = index.checked_sub(1).is_some_and(|i| module.types[i as usize].group == ty.group);
    let equal = (0..index).find(|earlier| module.types[*earlier as usize].is_spelled_as(ty));
    [
        follows_in_group.then_some(Edit::Split),
        (!ty.definition.supertype_idxs.is_empty()).then_some(Edit::DropSupertype),
        (!ty.definition.is_final).then_some(Edit::MakeFinal),
        equal.map(Edit::UseEqual),
    ]
    .into_iter()
    .flatten()
}
