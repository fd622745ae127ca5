//! The pass that joins a module to the one before it.

use std::collections::HashMap;

use super::draft::Draft;
use super::search::Search;
use crate::case::{Case, Id, Step};
use crate::module::imports;

pub(super) fn merge_modules(search: &mut Search) {
    search.one_by_one(neighbours, |draft, &(first, second)| merge(draft, first, second));
}

/// The case with all its modules joined into the first.
pub(crate) fn merged(case: &Case) -> Option<Case> {
    let mut draft = Draft::of(case.clone());
    while let Some(&(first, second)) = neighbours(&draft).first() {
        merge(&mut draft, first, second)?;
        draft = Draft::of(draft.finish()?);
    }
    Some(draft.case)
}

/// Each module that is instantiated, with the next one: their positions and their instances.
fn neighbours(draft: &Draft) -> Vec<((usize, Id), (usize, Id))> {
    let instance = |(position, _): (usize, _)| match draft.case.commands[position].step {
        Step::Module { instance, .. } => Some((position, instance)),
        _ => None,
    };
    let modules: Vec<(usize, Id)> = draft.modules().filter_map(instance).collect();
    modules.windows(2).map(|pair| (pair[0], pair[1])).collect()
}

fn merge(draft: &mut Draft, (first, kept): (usize, Id), (second, gone): (usize, Id)) -> Option<()> {
    let (case, later) = (draft.case.clone(), draft.module(second)?.clone());
    let module = draft.edit(first);
    let mut merged = module.merge(later, |module, _, import| {
        Some(
            module
                .export(&import.name)
                .filter(|_| case.registered(&import.module, second) == Some(kept))?
                .index,
        )
    });
    let mut renamed = HashMap::new();
    for export in merged.exports.iter_mut().filter(|export| module.export(&export.name).is_some()) {
        let name = format!("{}{}", export.name, gone.0);
        renamed.insert(std::mem::replace(&mut export.name, name.clone()), name);
    }
    module.exports.extend(merged.exports);
    module.start = merged.start.or(module.start);
    redirect(draft, &case, gone, kept, &renamed);
    draft.dropped.insert(second);
    Some(())
}

/// Makes the commands and imports that name one instance name another, where some exports have new names.
fn redirect(draft: &mut Draft, case: &Case, from: Id, to: Id, renamed: &HashMap<String, String>) {
    let rename = |name: &mut String| renamed.get(name).into_iter().for_each(|new| name.clone_from(new));
    for position in draft.modules().map(|(position, _)| position).collect::<Vec<_>>() {
        let is_redirected = |module: &str| case.registered(module, position) == Some(from);
        let wasm = case.commands[position].step.wasm().unwrap_or_default();
        if imports(wasm).iter().any(|import| is_redirected(import.module)) {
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
