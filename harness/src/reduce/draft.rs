//! A case with its modules decoded, to be edited into a candidate.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::code::{Code, Place};
use crate::case::{Case, Id, Step, Value};
use crate::module::{Instruction, Items, Mode, Module, Segment, Space, Typing, is_valid};

/// Commands keep their positions until [`Draft::finish`], and a module goes by its command's position.
#[derive(Clone)]
pub(super) struct Draft {
    pub case: Case,
    /// The positions of the commands to leave out.
    pub dropped: BTreeSet<usize>,
    /// The modules that can be decoded, as they were before any edit.
    originals: Rc<BTreeMap<usize, Original>>,
    edited: BTreeMap<usize, Module>,
}

struct Original {
    module: Module,
    typings: BTreeMap<u32, Typing>,
    valid: bool,
}

impl Draft {
    pub fn of(case: Case) -> Draft {
        let original = |wasm| {
            Some(Original {
                module: Module::decode(wasm)?,
                typings: Typing::of_functions(wasm),
                valid: is_valid(wasm),
            })
        };
        let originals = (case.commands.iter().enumerate())
            .filter_map(|(position, command)| Some((position, original(command.step.wasm()?)?)))
            .collect();
        Draft { originals: Rc::new(originals), case, dropped: BTreeSet::new(), edited: BTreeMap::new() }
    }

    /// The modules as they were before any edit.
    pub fn modules(&self) -> impl Iterator<Item = (usize, &Module)> {
        self.originals.iter().map(|(position, original)| (*position, &original.module))
    }

    /// A module as it was before any edit.
    pub fn module(&self, position: usize) -> Option<&Module> {
        Some(&self.originals.get(&position)?.module)
    }

    /// The module at a position that [`Draft::modules`] lists, with the edits so far.
    pub fn edit(&mut self, position: usize) -> &mut Module {
        self.edited.entry(position).or_insert_with(|| self.originals[&position].module.clone())
    }

    /// A function's code as it was before any edit.
    pub fn code(&self, place: Place) -> Option<Code<'_>> {
        let original = self.originals.get(&place.module)?;
        Code::new(place, &original.module, original.typings.get(&place.function)?)
    }

    /// Every function's code as it was before any edit.
    pub fn codes(&self) -> impl Iterator<Item = Code<'_>> {
        self.modules()
            .flat_map(|(module, decoded)| {
                decoded.bodies().map(move |(function, _)| Place { module, function })
            })
            .filter_map(|place| self.code(place))
    }

    /// The function that an invocation names.
    pub fn invoked(&self, instance: Id, export: &str) -> Option<Place> {
        let module = self.case.module_of(instance)?;
        let export = self.module(module)?.export(export).filter(|export| export.space == Space::Function)?;
        Some(Place { module, function: export.index })
    }

    /// Lets `edit` change the arguments of each invocation, given the function that it calls.
    pub fn edit_arguments(&mut self, edit: impl Fn(Place, &mut Vec<Value>)) {
        for position in 0..self.case.commands.len() {
            if let Step::Invoke { instance, export, .. } = &self.case.commands[position].step
                && let Some(place) = self.invoked(*instance, export)
                && let Step::Invoke { args, .. } = &mut self.case.commands[position].step
            {
                edit(place, args);
            }
        }
    }

    /// The candidate, unless an edit made a valid module invalid, or an invalid one valid.
    pub fn finish(mut self) -> Option<Case> {
        for (position, mut module) in self.edited {
            let valid = self.originals[&position].valid;
            if valid {
                declare_references(&mut module);
            }
            *self.case.commands[position].step.wasm_mut()? =
                Some(module.encode()).filter(|wasm| is_valid(wasm) == valid)?;
        }
        let mut positions = 0..;
        self.case
            .commands
            .retain(|_| positions.next().is_some_and(|position| !self.dropped.contains(&position)));
        Some(self.case).filter(|case| !case.commands.is_empty())
    }
}

/// Makes sure that the function of each `ref.func` in the code is named outside the code too.
fn declare_references(module: &mut Module) {
    let mut undeclared: BTreeSet<u32> =
        module.bodies().flat_map(|(_, body)| &body.code).filter_map(referenced_function).collect();
    let exported = module.exports.iter().filter(|export| export.space == Space::Function).map(|e| e.index);
    let in_globals = module.globals.iter().filter_map(|global| global.definition()).flatten();
    let in_segments = module.elements.iter().flat_map(|segment| functions_in(&segment.contents)).flatten();
    for function in exported.chain(in_globals.filter_map(referenced_function)).chain(in_segments) {
        undeclared.remove(&function);
    }
    if !undeclared.is_empty() {
        module
            .elements
            .push(Segment { mode: Mode::Declared, contents: Items::Functions(Vec::from_iter(undeclared)) });
    }
}

/// The function of a `ref.func`.
pub(super) fn referenced_function(instruction: &Instruction) -> Option<u32> {
    match instruction {
        Instruction::RefFunc(function) => Some(*function),
        _ => None,
    }
}

/// The function that each item of a segment names, if it names one.
pub(super) fn functions_in(items: &Items) -> Vec<Option<u32>> {
    match items {
        Items::Functions(functions) => functions.iter().copied().map(Some).collect(),
        Items::Expressions(_, items) => items.iter().map(|item| referenced_function(item.last()?)).collect(),
    }
}
