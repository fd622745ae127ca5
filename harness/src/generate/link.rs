//! Splits a program into modules that import from each other, and adds them to a case.

use std::collections::BTreeSet;

use super::program::{Home, ProgramItem, WholeProgram};
use crate::case::{Case, Id, Step};
use crate::module::{Entity, ImportName, Indices, Module, Space, Spelling, Type, referenced_function};

/// The instances that a program became.
#[derive(Clone, Copy)]
pub(super) struct Instances {
    first: u32,
}

impl Instances {
    pub fn of(self, home: Home) -> Id {
        Id(self.first + home)
    }

    /// The first instance of a module that is instantiated twice.
    pub fn first_of_two(self, home: Home) -> Id {
        self.of(home + 1)
    }

    fn name(self, home: Home) -> String {
        format!("m{}", self.of(home).0)
    }
}

/// Appends the steps that instantiate `program`, after any programs that `case` holds already.
/// That takes the code out of `program`.
pub(super) fn link(program: &mut WholeProgram, case: &mut Case) -> Instances {
    let taken = case.commands.iter().filter_map(|command| match command.step {
        Step::Module { instance, .. } => Some(instance.0 + 1),
        _ => None,
    });
    let instances = Instances { first: taken.max().unwrap_or(0) };
    let is_defined = |item: &u32| program.host_name(*item).is_none();
    let homes: BTreeSet<Home> =
        (0..program.items.len() as u32).filter(is_defined).map(|item| program.home(item)).collect();

    // From last to first, so that each module knows what the later ones want from it.
    let mut wanted = BTreeSet::new();
    let mut steps = Vec::new();
    for home in homes.into_iter().rev() {
        let instance = instances.of(home);
        let exported: Vec<u32> = wanted.iter().copied().filter(|item| program.home(*item) == home).collect();
        if !exported.is_empty() {
            steps.push(Step::Register { name: instances.name(home), instance });
        }
        let (wasm, imports) = encode(program, home, instances, &exported);
        if program.instantiated_twice == Some(home) {
            steps.push(Step::Module { instance, wasm: wasm.clone() });
            steps.push(Step::Module { instance: instances.first_of_two(home), wasm });
        } else {
            steps.push(Step::Module { instance, wasm });
        }
        wanted.extend(imports.into_iter().filter(|item| program.host_name(*item).is_none()));
    }
    steps.into_iter().rev().for_each(|step| case.push(step));
    instances
}

fn export_name(item: u32) -> String {
    format!("e{item}")
}

/// The binary of one module of a program, and the items that it imports.
fn encode(
    program: &mut WholeProgram,
    home: Home,
    instances: Instances,
    exported: &[u32],
) -> (Vec<u8>, Vec<u32>) {
    let is_own = |item: &u32| {
        program.home(*item) == home
            && program.host_name(*item).is_none()
            && program.item(*item).re_exports.is_none()
    };
    let own = Vec::from_iter((0..program.items.len() as u32).filter(is_own));
    let mut module = cut_out(program, home, &own);
    exported.iter().for_each(|item| module.add_export(export_name(*item), program.item(*item).space, *item));

    let mut numbering = Numbering { program, home, items: own.clone(), types: Vec::new() };
    for item in &own {
        let space = program.item(*item).space;
        module.visit_member(space, numbering.item(*item), &mut |space, index| numbering.apply(space, index));
    }
    module.exports.iter_mut().for_each(|export| export.index = numbering.item(export.index));
    for (space, segment) in module.members(&[Space::Element]) {
        module.visit_member(space, segment, &mut |space, index| numbering.apply(space, index));
    }
    module.start = module.start.map(|function| numbering.item(function));

    let (imports, mut spelling) = (numbering.items.split_off(own.len()), Spelling::default());
    for &item in &imports {
        let (space, provider) = (program.item(item).space, instances.name(program.home(item)));
        let name =
            program.host_name(item).cloned().unwrap_or_else(|| ImportName::new(provider, export_name(item)));
        let ty = program.whole.entity_type(space, program.item(item).index);
        let index = ty.and_then(|ty| module.add_import(name, ty)).expect("every item can be imported");
        module.visit_member(space, index, &mut |space, index| numbering.apply(space, index));
        spelling.imports.push(space);
    }
    module.types = numbering.types.into_iter().map(|(_, ty)| ty).collect();
    (module.encode_as(&spelling), imports)
}

/// Takes out the part of the program that belongs to one home. It keeps the program's numbers.
fn cut_out(program: &mut WholeProgram, home: Home, own: &[u32]) -> Module {
    let (whole, mut module) = (&mut program.whole, Module::default());
    for item in own {
        let ProgramItem { space, index, .. } = program.items[*item as usize];
        let at = index as usize;
        match space {
            Space::Function => {
                let body = whole.body_mut(index).map(std::mem::take).unwrap_or_default();
                module.functions.push(Entity::defined(whole.functions[at].ty, body));
            }
            Space::Table => module.tables.push(whole.tables[at].clone()),
            Space::Memory => module.memories.push(whole.memories[at].clone()),
            Space::Global => module.globals.push(whole.globals[at].clone()),
            _ => module.tags.push(whole.tags[at].clone()),
        }
    }
    let segments = program.segments.extract_if(.., |(owner, _)| *owner == home);
    module.elements = segments.map(|(_, segment)| segment).collect();
    module.exports =
        program.whole.exports.iter().filter(|export| program.home(export.index) == home).cloned().collect();
    module.start = program.starts.iter().copied().find(|function| program.home(*function) == home);

    let code = module.instructions().chain(module.globals.iter().filter_map(Entity::definition).flatten());
    let referenced = BTreeSet::from_iter(code.filter_map(referenced_function));
    module.declare(Vec::from_iter(referenced));
    module
}

/// Turns the program's numbers into one module's indices. Types and imports are numbered as they are met.
struct Numbering<'a> {
    program: &'a WholeProgram,
    home: Home,
    /// The items that the module defines, then those that it imports.
    items: Vec<u32>,
    /// The module's types, each with its index in the program.
    types: Vec<(u32, Type)>,
}

impl Numbering<'_> {
    fn apply(&mut self, space: Space, index: &mut u32) {
        match space {
            Space::Type => *index = self.ty(*index),
            Space::Local | Space::Label => {}
            _ => *index = self.item(*index),
        }
    }

    fn item(&mut self, item: u32) -> u32 {
        let program = self.program;
        // The module that re-exports a function imports the original.
        let item = program.item(item).re_exports.filter(|_| program.home(item) == self.home).unwrap_or(item);
        if !self.items.contains(&item) {
            self.items.push(item);
        }
        let before = self.items.iter().take_while(|other| **other != item);
        before.filter(|other| program.item(**other).space == program.item(item).space).count() as u32
    }

    fn ty(&mut self, ty: u32) -> u32 {
        let index = self.types.iter().position(|(known, _)| *known == ty).unwrap_or_else(|| {
            let mut definition = self.program.whole.types[ty as usize].clone();
            definition.visit(&mut |space, index| self.apply(space, index));
            let first =
                ty.checked_sub(1).map(|first| (first, self.program.whole.types[first as usize].clone()));
            self.types.extend(first.filter(|(_, first)| first.group == definition.group));
            self.types.push((ty, definition));
            self.types.len() - 1
        });
        index as u32
    }
}
