//! Moves functions out of a module, into libraries that it imports from. The program does what it did before.
//!
//! Each global, table, memory and tag goes to the first module that uses it. A module cannot import from a later
//! one, so it reaches a later function through a table that the last module fills. The last module keeps the
//! segments, the start function and the exports.

use std::collections::{BTreeMap, BTreeSet};

use wasm_encoder::Instruction::{I32Const, RefAsNonNull, RefCastNonNull, RefCastNullable, RefFunc, TableGet};
use wasm_encoder::{HeapType, RefType, TableType, ValType};

use super::prune::{prune, uses};
use super::{storage, types};
use crate::case::{Feature, Features, Id, Step};
use crate::generate::choices::Choices;
use crate::module::{Callee, Entity, ImportName, Instruction, Items, Module, Space};

/// For each member that the module defines, the number of the module that is to define it.
type Homes = BTreeMap<(Space, u32), usize>;

/// The steps that instantiate the libraries, and then the rest of `module` as `instance`.
///
/// `libraries` are unused names for instances. `moved` gives, for some functions, a place in that list.
/// `None` if a function cannot be where it must be.
pub fn spread(
    mut module: Module,
    instance: Id,
    libraries: &[Id],
    moved: &BTreeMap<u32, usize>,
    features: Features,
    choices: &mut Choices,
) -> Option<Vec<Step>> {
    let last = libraries.len();
    let mut homes = settle(&mut module, moved, last)?;
    link_forwards(&mut module, &mut homes, features)?;

    let name = |home: usize| format!("library{}", libraries[home].0);
    let (mut wanted, mut steps) = (BTreeSet::new(), Vec::new());
    for home in (0..=last).rev() {
        let mut part = module.clone();
        if home < last {
            (part.exports, part.start, part.elements, part.data) = Default::default();
            let own = wanted.iter().filter(|member| homes[*member] == home);
            own.for_each(|&(space, index)| part.add_export(export_name(space, index), space, index));
            if part.exports.is_empty() {
                continue;
            }
            steps.push(Step::Register { name: name(home), instance: libraries[home] });
        }
        let mut imported = BTreeMap::new();
        for (&(space, index), &other) in homes.iter().filter(|(_, other)| **other != home) {
            // Nothing here uses a member of a later module, so its import is pruned.
            let import = ImportName::new(name(other.min(last - 1)), export_name(space, index));
            imported.insert((import.module.clone(), import.name.clone()), (space, index));
            part.replace_with_import(space, index, import);
            if features.has(Feature::Gc) && other < home && choices.chance(75) {
                import_at_supertype(&mut part, space, index, choices);
            }
        }
        prune(&mut part);
        if choices.chance(25) {
            import_twice(&mut part, features, choices);
        }
        part.declare_references();
        let imports = part.imports_mut().map(|import| (import.module.clone(), import.name.clone()));
        wanted.extend(imports.filter_map(|import| imported.get(&import).copied()));
        steps.push(Step::Module {
            instance: libraries.get(home).copied().unwrap_or(instance),
            wasm: part.encode(),
        });
    }
    steps.reverse();
    Some(steps)
}

fn export_name(space: Space, index: u32) -> String {
    format!("{space:?}{index}").to_lowercase()
}

fn settle(module: &mut Module, moved: &BTreeMap<u32, usize>, last: usize) -> Option<Homes> {
    let defined =
        module.members(&Space::IMPORTED).filter(|(space, index)| module.import(*space, *index).is_none());
    let mut homes = Homes::from_iter(defined.map(|member| (member, last)));
    let mut pending =
        Vec::from_iter(moved.iter().map(|(function, home)| ((Space::Function, *function), *home)));
    while let Some(((space, index), home)) = pending.pop() {
        let Some(known) = homes.get_mut(&(space, index)).filter(|known| home < **known) else { continue };
        *known = home;
        for used in uses(module, space, index) {
            match used.0 {
                Space::Element | Space::Data => return None,
                // Code can reach a later function. A constant expression cannot.
                Space::Function if space == Space::Function => {}
                _ => pending.push((used, home)),
            }
        }
    }
    Some(homes)
}

/// Rewrites each use of a later module's function to go through a table.
fn link_forwards(module: &mut Module, homes: &mut Homes, features: Features) -> Option<()> {
    let mut links = LinkTables { features, tables: Vec::new(), slots: Vec::new() };
    let functions = Vec::from_iter(module.bodies().map(|(function, _)| function));
    for function in functions {
        let home = homes[&(Space::Function, function)];
        let mut code = Vec::new();
        for instruction in std::mem::take(&mut module.body_mut(function)?.code) {
            let later = match (&instruction, Callee::of(&instruction)) {
                (RefFunc(target), _) => Some(*target),
                (_, Some(Callee::Direct(target))) => Some(target),
                _ => None,
            };
            match later
                .filter(|target| homes.get(&(Space::Function, *target)).is_some_and(|other| *other > home))
            {
                Some(target) => {
                    let table = links.reach(module, target, &instruction, &mut code)?;
                    let known = homes.entry((Space::Table, table)).or_insert(home);
                    *known = home.min(*known);
                }
                None => code.push(instruction),
            }
        }
        module.body_mut(function)?.code = code;
    }
    Some(())
}

/// The tables that lead to functions of later modules.
struct LinkTables {
    features: Features,
    tables: Vec<(RefType, u32)>,
    /// For a table and a function, its slot.
    slots: Vec<((u32, u32), i32)>,
}

impl LinkTables {
    /// Writes what stands for a `ref.func` or a direct call of `function`, and gives the table that it reads.
    fn reach(
        &mut self,
        module: &mut Module,
        function: u32,
        old: &Instruction,
        code: &mut Vec<Instruction>,
    ) -> Option<u32> {
        let ty = module.functions[function as usize].ty;
        let is_typed = matches!(old, RefFunc(_)) && self.features.has(Feature::FunctionReferences);
        let heap_type = if is_typed { HeapType::Concrete(ty) } else { HeapType::FUNC };
        let table = self.table(module, RefType { nullable: true, heap_type })?;
        code.push(I32Const(self.slot(module, table, function)));
        let callee = Callee::Indirect { ty, table };
        match old {
            RefFunc(_) => code.extend([TableGet(table)].into_iter().chain(is_typed.then_some(RefAsNonNull))),
            _ if Callee::of_tail_call(old).is_some() => code.push(callee.tail_call()),
            _ => code.push(callee.plain_call()),
        }
        Some(table)
    }

    fn table(&mut self, module: &mut Module, element_type: RefType) -> Option<u32> {
        if let Some((_, table)) = self.tables.iter().find(|(known, _)| *known == element_type) {
            return Some(*table);
        }
        // Without reference types there is one table, which must serve.
        if let Some(only) = module.tables.first().filter(|_| !self.features.has(Feature::ReferenceTypes)) {
            return (only.import().is_none() && only.ty.maximum.is_none() && !only.ty.table64).then_some(0);
        }
        let ty = TableType { element_type, table64: false, minimum: 0, maximum: None, shared: false };
        module.tables.push(Entity::defined(ty, None));
        self.tables.push((element_type, module.len(Space::Table) - 1));
        Some(module.len(Space::Table) - 1)
    }

    fn slot(&mut self, module: &mut Module, table: u32, function: u32) -> i32 {
        if let Some((_, slot)) = self.slots.iter().find(|(known, _)| *known == (table, function)) {
            return *slot;
        }
        let slot = storage::append(module, table, &[function]).cast_signed();
        self.slots.push(((table, function), slot));
        slot
    }
}

/// Imports some members once more, and has each use of them take either index. Only linking shows that the two are one.
fn import_twice(module: &mut Module, features: Features, choices: &mut Choices) {
    let may_repeat = |space: &Space| match space {
        Space::Memory => features.has(Feature::MultiMemory),
        Space::Table => features.has(Feature::ReferenceTypes),
        _ => true,
    };
    let spaces = Vec::from_iter(
        [Space::Global, Space::Table, Space::Memory, Space::Tag].into_iter().filter(may_repeat),
    );
    let mut twins = BTreeMap::new();
    for (space, index) in choices.subset(60, module.members(&spaces)) {
        let import = module.import(space, index).cloned().zip(module.entity_type(space, index));
        twins.extend(import.and_then(|(name, ty)| Some(((space, index), module.add_import(name, ty)?))));
    }
    for (space, function) in module.members(&[Space::Function]) {
        module.visit_member(space, function, &mut |space, index| {
            *index = twins.get(&(space, *index)).copied().filter(|_| choices.chance(50)).unwrap_or(*index);
        });
    }
}

/// Imports a function or an immutable global under a supertype, if it has one. It keeps its own type all the
/// same, so where code needs that, a cast gets it back.
fn import_at_supertype(module: &mut Module, space: Space, index: u32, choices: &mut Choices) {
    let is_use = |instruction: &Instruction| match (space, instruction) {
        (Space::Function, RefFunc(used)) | (Space::Global, Instruction::GlobalGet(used)) => *used == index,
        _ => false,
    };
    // A constant expression cannot cast.
    let segments = module.elements.iter().filter_map(|segment| match &segment.contents {
        Items::Expressions(_, items) => Some(items),
        Items::Functions(_) => None,
    });
    let globals = module.globals.iter().filter_map(Entity::definition);
    let tables = module.tables.iter().filter_map(|table| table.definition()?.as_ref());
    if segments.flatten().chain(globals).chain(tables).flatten().any(is_use) {
        return;
    }
    let cast = match (space, module.globals.get(index as usize).map(|global| global.ty)) {
        (Space::Function, _) => {
            let own = module.functions[index as usize].ty;
            let Some(wider) = choices.any(types::equal_signatures(module, own).split_off(1)) else { return };
            module.functions[index as usize].ty = wider;
            RefCastNonNull(HeapType::Concrete(own))
        }
        (Space::Global, Some(global)) if !global.mutable => {
            let ValType::Ref(own) = global.val_type else { return };
            let wider = choices.any(types::ancestors(module, own.heap_type)).unwrap_or(own.heap_type);
            module.globals[index as usize].ty.val_type = types::nullable(wider);
            if own.nullable { RefCastNullable(own.heap_type) } else { RefCastNonNull(own.heap_type) }
        }
        _ => return,
    };
    for body in module.functions.iter_mut().filter_map(Entity::definition_mut) {
        let with_cast = |old: Instruction| {
            let cast = is_use(&old).then(|| cast.clone());
            [old].into_iter().chain(cast)
        };
        body.code = std::mem::take(&mut body.code).into_iter().flat_map(with_cast).collect();
    }
}
