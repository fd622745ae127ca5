//! The pass that joins a module to the one before it.

use std::collections::HashMap;

use super::draft::Draft;
use super::search::Search;
use crate::case::{Id, Step};
use crate::module::{Indices, Module, Space};

pub(super) fn merge_modules(search: &mut Search) {
    let list = |draft: &Draft| {
        let instance = |(position, _): (usize, _)| match draft.case.commands[position].step {
            Step::Module { instance, .. } => Some((position, instance)),
            _ => None,
        };
        let modules: Vec<(usize, Id)> = draft.modules().filter_map(instance).collect();
        modules.windows(2).map(|pair| (pair[0], pair[1])).collect()
    };
    search.one_by_one(list, |draft, &(first, second)| merge(draft, first, second));
}

fn merge(draft: &mut Draft, (first, kept): (usize, Id), (second, gone): (usize, Id)) -> Option<()> {
    let (host, mut guest) = (draft.module(first)?, draft.module(second)?.clone());
    let mut resolved = HashMap::new();
    for space in Space::IMPORTED {
        for index in 0..guest.len(space) {
            if let Some(import) = guest.import(space, index)
                && draft.case.registered(&import.module, second) == Some(kept)
            {
                resolved.insert((space, index), host.export(&import.name)?.index);
            }
        }
    }
    // The imports that are resolved stay behind without a use, and are removed below.
    let offsets: HashMap<Space, u32> = Space::OF_MODULE.map(|space| (space, host.len(space))).into();
    guest.visit(&mut |space, index| {
        let shifted = index.saturating_add(offsets.get(&space).copied().unwrap_or(0));
        *index = resolved.get(&(space, *index)).copied().unwrap_or(shifted);
    });

    let mut renamed = HashMap::new();
    for export in guest.exports.iter_mut().filter(|export| host.export(&export.name).is_some()) {
        let name = format!("{}{}", export.name, gone.0);
        renamed.insert(std::mem::replace(&mut export.name, name.clone()), name);
    }
    redirect(draft, gone, kept, &renamed);
    draft.dropped.insert(second);

    let host = draft.edit(first);
    append(host, guest);
    for space in Space::IMPORTED {
        let stays = |index: &u32| {
            index.checked_sub(offsets[&space]).is_none_or(|i| !resolved.contains_key(&(space, i)))
        };
        host.rearrange(space, &(0..host.len(space)).filter(stays).collect::<Vec<_>>());
    }
    Some(())
}

fn append(host: &mut Module, mut guest: Module) {
    let groups = host.types.last().map_or(0, |last| last.group + 1);
    guest.types.iter_mut().for_each(|ty| ty.group += groups);
    host.types.extend(guest.types);
    host.functions.extend(guest.functions);
    host.tables.extend(guest.tables);
    host.memories.extend(guest.memories);
    host.globals.extend(guest.globals);
    host.tags.extend(guest.tags);
    host.exports.extend(guest.exports);
    host.start = guest.start.or(host.start);
    host.elements.extend(guest.elements);
    host.data.extend(guest.data);
}

/// Makes the commands and imports that name one instance name another, where some exports have new names.
fn redirect(draft: &mut Draft, from: Id, to: Id, renamed: &HashMap<String, String>) {
    let rename = |name: &mut String| renamed.get(name).into_iter().for_each(|new| name.clone_from(new));
    let case = draft.case.clone();
    for position in draft.modules().map(|(position, _)| position).collect::<Vec<_>>() {
        let is_redirected = |module: &str| case.registered(module, position) == Some(from);
        let wasm = case.commands[position].step.wasm().unwrap_or_default();
        if crate::case::imports(wasm).iter().any(|import| is_redirected(import.module)) {
            let imports = draft.edit(position).imports_mut().filter(|import| is_redirected(&import.module));
            imports.for_each(|import| rename(&mut import.name));
        }
    }
    for command in &mut draft.case.commands {
        match &mut command.step {
            Step::Register { instance, .. } if *instance == from => *instance = to,
            Step::Invoke { instance, export, .. } | Step::Get { instance, export } if *instance == from => {
                *instance = to;
                rename(export);
            }
            _ => {}
        }
    }
}
