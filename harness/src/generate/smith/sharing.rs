//! Encodes a module as one of two instances, of which the second imports from the first.

use crate::generate::choices::Choices;
use crate::module::{ImportName, Module, Space, Spelling};

/// The name under which a module's second instance imports from its first.
pub(super) const PROVIDER: &str = "provider";

pub(super) fn export_name(space: Space, index: u32) -> String {
    if space == Space::Function { format!("func{index}") } else { format!("{space:?}{index}").to_lowercase() }
}

/// The members to share: some from the start of each space, with at least one function if there is any.
pub(super) fn draw(module: &Module, choices: &mut Choices) -> Vec<(Space, u32)> {
    let first_members = |space| {
        let all = module.len(space) as usize;
        let count = if space == Space::Function { all.min(1)..=all.div_ceil(2) } else { 0..=all };
        module.members(&[space]).take(choices.between(count))
    };
    [Space::Function, Space::Table, Space::Memory, Space::Tag, Space::Global]
        .into_iter()
        .flat_map(first_members)
        .collect()
}

/// The module with every function exported, and the `shared` members too.
pub(super) fn provider(module: &mut Module, spelling: &Spelling, shared: &[(Space, u32)]) -> Vec<u8> {
    let others = shared.iter().copied().filter(|(space, _)| *space != Space::Function);
    // wasm-smith exports some globals whatever its configuration, under names of any characters.
    module.exports.clear();
    for (space, index) in module.members(&[Space::Function]).chain(others) {
        module.add_export(export_name(space, index), space, index);
    }
    module.encode_as(spelling)
}

/// The module with every function exported, and the `shared` members imported. They are the first in their
/// spaces, so no index changes.
pub(super) fn importer(mut module: Module, mut spelling: Spelling, shared: &[(Space, u32)]) -> Vec<u8> {
    for &(space, index) in shared {
        module.replace_with_import(space, index, ImportName::new(PROVIDER, export_name(space, index)));
        spelling.imports.push(space);
    }
    provider(&mut module, &spelling, &[])
}
