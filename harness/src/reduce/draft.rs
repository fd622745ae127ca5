//! A case with its modules decoded, to be edited into a candidate.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::code::{Code, Place};
use crate::case::{Case, Id, Step, Value};
use crate::module::{Module, Typing, is_valid};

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
            let module = Module::decode(wasm)?;
            Some(Original { module, typings: Typing::of_functions(wasm), valid: is_valid(wasm) })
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
        self.originals.iter().flat_map(move |(&module, original)| {
            original.typings.keys().filter_map(move |&function| self.code(Place { module, function }))
        })
    }

    /// The function that an invocation names.
    pub fn invoked(&self, instance: Id, export: &str) -> Option<Place> {
        let module = self.case.module_of(instance)?;
        Some(Place { module, function: self.module(module)?.exported_function(export)? })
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
                module.declare_references();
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
