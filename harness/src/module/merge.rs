//! Merges two linked modules into one.

use std::collections::HashMap;

use super::{Export, ImportName, Indices, Module, Space};

/// What [`Module::merge`] leaves for its caller to place, with the indices of the merged module.
pub(crate) struct Merged {
    pub exports: Vec<Export>,
    pub start: Option<u32>,
}

impl Module {
    /// Appends all members of `later`, and changes no index of this module.
    ///
    /// `resolve` gives the index in this module that an import of `later` stands for, or `None` if it
    /// stays an import. Types are not compared.
    ///
    /// A module has one start function and one set of export names, so those of `later` are handed back.
    /// Its active segments are now applied before this module's start function runs. Its custom sections,
    /// whose indices would be wrong, are dropped.
    pub fn merge(
        &mut self,
        mut later: Module,
        resolve: impl Fn(&Module, Space, &ImportName) -> Option<u32>,
    ) -> Merged {
        let mut new_indices = HashMap::new();
        for space in Space::OF_MODULE {
            let mut kept = Vec::new();
            for index in 0..later.len(space) {
                let resolved = later.import(space, index).and_then(|import| resolve(self, space, import));
                new_indices.insert((space, index), resolved.unwrap_or(self.len(space) + kept.len() as u32));
                kept.extend(resolved.is_none().then_some(index));
            }
            later.select(space, &kept);
        }
        // An index that is out of range stays so.
        later.visit(&mut |space, index| {
            *index =
                new_indices.get(&(space, *index)).copied().unwrap_or(index.saturating_add(self.len(space)));
        });

        later.types.iter_mut().for_each(|ty| ty.group += self.next_group());
        self.types.extend(later.types);
        self.functions.extend(later.functions);
        self.tables.extend(later.tables);
        self.memories.extend(later.memories);
        self.globals.extend(later.globals);
        self.tags.extend(later.tags);
        self.elements.extend(later.elements);
        self.data.extend(later.data);
        Merged { exports: later.exports, start: later.start }
    }
}
