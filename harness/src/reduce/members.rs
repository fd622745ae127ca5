//! Passes on what a module holds: exports, imports, segments, and whatever nothing refers to.

use std::collections::{BTreeSet, HashSet};

use wasm_encoder::ValType;

use super::draft::Draft;
use super::expressions::simpler_constant;
use super::search::Search;
use super::splice::{convert, some_value};
use crate::case::Step;
use crate::module::{
    Body, Callee, Instruction, Items, Mode, Module, Origin, Space, imports, referenced_function,
};

/// One member of an index space of the module at a position.
type Member = (usize, Space, u32);

/// The members of these spaces, in every module, that `select` takes.
fn members(draft: &Draft, spaces: &[Space], select: impl Fn(&Module, Space, u32) -> bool) -> Vec<Member> {
    let mut members = Vec::new();
    for (position, module) in draft.modules() {
        let selected = module.members(spaces).filter(|&(space, index)| select(module, space, index));
        members.extend(selected.map(|(space, index)| (position, space, index)));
    }
    members
}

fn remove(draft: &mut Draft, members: &[Member]) -> Option<()> {
    for members in members.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
        let (position, space, _) = members[0];
        let module = draft.edit(position);
        let stays = |index: &u32| members.binary_search_by_key(index, |member| member.2).is_err();
        module.rearrange(space, &(0..module.len(space)).filter(stays).collect::<Vec<_>>());
    }
    Some(())
}

enum Extra {
    Export(String),
    Start,
    CustomSections,
}

/// Drops the exports that no command or import names, start functions and custom sections.
pub(super) fn drop_extras(search: &mut Search) {
    let list = |draft: &Draft| {
        let used = used_exports(draft);
        let mut extras = Vec::new();
        for (position, module) in draft.modules() {
            let unused = module.exports.iter().filter(|export| !used.contains(&(position, &export.name)));
            extras.extend((!module.custom.is_empty()).then_some((position, Extra::CustomSections)));
            extras.extend(unused.map(|export| (position, Extra::Export(export.name.clone()))));
            extras.extend(module.start.map(|_| (position, Extra::Start)));
        }
        extras
    };
    search.in_chunks(list, |draft, extras| {
        for (position, extra) in extras {
            let module = draft.edit(*position);
            match extra {
                Extra::Export(name) => module.exports.retain(|export| export.name != *name),
                Extra::Start => module.start = None,
                Extra::CustomSections => module.custom.clear(),
            }
        }
        Some(())
    });
}

fn used_exports(draft: &Draft) -> HashSet<(usize, &str)> {
    let case = &draft.case;
    let mut used = HashSet::new();
    for (position, command) in case.commands.iter().enumerate() {
        if let Step::Invoke { instance, export, .. } | Step::Get { instance, export } = &command.step {
            used.extend(case.module_of(*instance).map(|module| (module, export.as_str())));
        }
        for import in command.step.wasm().map(imports).unwrap_or_default() {
            let provider =
                case.registered(import.module, position).and_then(|instance| case.module_of(instance));
            used.extend(provider.map(|module| (module, import.name)));
        }
    }
    used
}

/// Replaces imports with definitions that hold nothing and do nothing.
pub(super) fn define_imports(search: &mut Search) {
    let list = |draft: &Draft| {
        members(draft, &Space::IMPORTED, |module, space, i| module.import(space, i).is_some())
    };
    search.in_chunks(list, |draft, imports| {
        for &(position, space, index) in imports {
            let (module, at) = (draft.edit(position), index as usize);
            match space {
                Space::Function => {
                    let results = convert(module, &[], module.signature(Callee::Direct(index))?.results());
                    let code =
                        [results.unwrap_or(vec![Instruction::Unreachable]), vec![Instruction::End]].concat();
                    module.functions[at].origin = Origin::Defined(Body { locals: Vec::new(), code });
                }
                Space::Table => {
                    let ty = module.tables[at].ty.element_type;
                    let fill = if ty.nullable { None } else { some_value(module, ValType::Ref(ty)) };
                    module.tables[at].origin = Origin::Defined(fill);
                }
                Space::Global => {
                    module.globals[at].origin =
                        Origin::Defined(some_value(module, module.globals[at].ty.val_type)?);
                }
                Space::Memory => module.memories[at].origin = Origin::Defined(()),
                _ => module.tags[at].origin = Origin::Defined(()),
            }
        }
        Some(())
    });
}

/// Drops active segments, and then items of element segments.
pub(super) fn drop_segments(search: &mut Search) {
    let is_active = |module: &Module, space, index| target(module, space, index).is_some();
    search.in_chunks(|draft| members(draft, &[Space::Element, Space::Data], is_active), remove);

    let list = |draft: &Draft| {
        let mut items = Vec::new();
        for (position, module) in draft.modules() {
            let referenced: HashSet<_> = module.instructions().filter_map(referenced_function).collect();
            for (index, segment) in module.elements.iter().enumerate() {
                // A declaration that is needed would only come back.
                let is_needed = |f: Option<u32>| {
                    matches!(segment.mode, Mode::Declared) && f.is_some_and(|f| referenced.contains(&f))
                };
                let functions = segment.contents.functions().into_iter().enumerate().rev();
                items.extend(
                    functions.filter(|(_, f)| !is_needed(*f)).map(|(item, _)| (position, index, item)),
                );
            }
        }
        items
    };
    search.in_chunks(list, |draft, items| {
        for &(position, segment, item) in items {
            match &mut draft.edit(position).elements[segment].contents {
                Items::Functions(functions) => drop(functions.remove(item)),
                Items::Expressions(_, expressions) => drop(expressions.remove(item)),
            }
        }
        Some(())
    });
}

/// The table or memory that a member fills, if it is an active segment.
fn target(module: &Module, space: Space, index: u32) -> Option<(Space, u32)> {
    let (space, mode) = match space {
        Space::Element => (Space::Table, &module.elements.get(index as usize)?.mode),
        Space::Data => (Space::Memory, &module.data.get(index as usize)?.mode),
        _ => return None,
    };
    match mode {
        Mode::Active { target, .. } => Some((space, *target)),
        Mode::Passive | Mode::Declared => None,
    }
}

/// Drops the members that cannot be reached from an export, the start function or a segment for an import.
pub(super) fn drop_unreachable(search: &mut Search) {
    let list = |draft: &Draft| {
        let mut unreachable = Vec::new();
        for (position, module) in draft.modules() {
            let reached = reachable(module.clone());
            let others = module.members(&Space::OF_MODULE).filter(|member| !reached.contains(member));
            unreachable.extend(others.map(|(space, index)| (position, space, index)));
        }
        unreachable
    };
    search.in_chunks(list, remove);
}

fn reachable(mut module: Module) -> BTreeSet<(Space, u32)> {
    let fills = |(space, index)| Some(((space, index), target(&module, space, index)?));
    let (segments, targets): (Vec<_>, Vec<_>) =
        module.members(&[Space::Element, Space::Data]).filter_map(fills).unzip();
    let mut pending: Vec<_> = module.exports.iter().map(|export| (export.space, export.index)).collect();
    pending.extend(module.start.map(|function| (Space::Function, function)));
    pending.extend(targets.iter().filter(|&&(space, index)| module.import(space, index).is_some()));
    let mut reached = BTreeSet::new();
    while let Some((space, index)) = pending.pop() {
        if index < module.len(space) && reached.insert((space, index)) {
            module.visit_member(space, index, &mut |space, index| pending.push((space, *index)));
            if matches!(space, Space::Table | Space::Memory) {
                let filling = segments.iter().zip(&targets).filter(|(_, target)| **target == (space, index));
                pending.extend(filling.map(|(segment, _)| *segment));
            }
        }
    }
    reached
}

/// Gives globals the first value 0 or 1.
pub(super) fn simplify_globals(search: &mut Search) {
    for number in [0, 1] {
        let simpler = move |module: &Module, index: u32| {
            let global = &module.globals[index as usize];
            match &global.definition()?[..] {
                [only] if !global.ty.val_type.is_reference() => {
                    simpler_constant(only, number).map(|new| vec![new])
                }
                old => some_value(module, global.ty.val_type).filter(|new| new.len() < old.len()),
            }
        };
        let list =
            |draft: &Draft| members(draft, &[Space::Global], |module, _, i| simpler(module, i).is_some());
        search.in_chunks(list, |draft, globals| {
            for &(position, _, index) in globals {
                let module = draft.edit(position);
                module.globals[index as usize].origin = Origin::Defined(simpler(module, index)?);
            }
            Some(())
        });
    }
}
