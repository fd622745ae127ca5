//! Which commands of a case need which others, and which may see each other's state.

use std::collections::HashMap;

use wasmparser::TypeRef;

use super::{Case, Id, Step, imports};

/// The dependencies between the commands of one case, by their indices.
pub(crate) struct Links {
    needs: Vec<Vec<usize>>,
    groups: Vec<usize>,
    next_members: Vec<Option<usize>>,
}

impl Links {
    pub fn of(case: &Case) -> Links {
        let mut introduced: HashMap<Id, usize> = HashMap::new();
        let mut registered: HashMap<&str, usize> = HashMap::new();
        let mut spectest_user = None;
        let count = case.commands.len();
        let mut links =
            Links { needs: Vec::new(), groups: (0..count).collect(), next_members: vec![None; count] };
        for (index, command) in case.commands.iter().enumerate() {
            let (used, instantiated) = match &command.step {
                Step::Module { wasm, .. } => (None, Some(&wasm[..])),
                Step::Define { .. } => (None, None),
                Step::Instance { definition, .. } => {
                    let used = introduced.get(definition).copied();
                    (used, used.and_then(|used| case.commands[used].step.wasm()))
                }
                Step::Register { instance, .. }
                | Step::Invoke { instance, .. }
                | Step::Get { instance, .. } => (introduced.get(instance).copied(), None),
            };
            let mut needs = Vec::from_iter(used);
            for import in instantiated.map(imports).unwrap_or_default() {
                if let Some(registration) = registered.get(import.module) {
                    needs.push(*registration);
                } else if import.module == "spectest"
                    && matches!(import.ty, TypeRef::Memory(_) | TypeRef::Table(_))
                {
                    links.join(*spectest_user.get_or_insert(index), index);
                }
            }
            needs.iter().for_each(|needed| links.join(*needed, index));
            links.needs.push(needs);
            match &command.step {
                Step::Module { instance: id, .. }
                | Step::Instance { instance: id, .. }
                | Step::Define { definition: id, .. } => drop(introduced.insert(*id, index)),
                Step::Register { name, .. } => drop(registered.insert(name, index)),
                Step::Invoke { .. } | Step::Get { .. } => {}
            }
        }
        // Every parent comes before its child, so one pass finds the roots.
        let mut last_members = HashMap::new();
        for index in 0..count {
            links.groups[index] = links.groups[links.groups[index]];
            if let Some(previous) = last_members.insert(links.groups[index], index) {
                links.next_members[previous] = Some(index);
            }
        }
        links
    }

    fn root(&mut self, mut index: usize) -> usize {
        while self.groups[index] != index {
            self.groups[index] = self.groups[self.groups[index]];
            index = self.groups[index];
        }
        index
    }

    fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.root(a), self.root(b));
        self.groups[a.max(b)] = a.min(b);
    }

    /// The earlier commands without which this one cannot run.
    pub fn needs(&self, index: usize) -> &[usize] {
        &self.needs[index]
    }

    /// The first command of this one's group. Commands of different groups share no state.
    pub fn group(&self, index: usize) -> usize {
        self.groups[index]
    }

    /// The commands of this one's group, in order.
    pub fn members(&self, index: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(self.groups[index]), |member| self.next_members[*member])
    }
}
