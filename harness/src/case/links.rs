//! Which commands of a case need which others, and which may see each other's state.

use std::collections::HashMap;

use disjoint::DisjointSet;
use wasmparser::TypeRef;

use super::{Case, Id, Step};
use crate::module::imports;

/// The dependencies between the commands of one case, by their indices.
pub(crate) struct Links {
    needs: Vec<Vec<usize>>,
    /// The commands of each group, in order.
    groups: Vec<Vec<usize>>,
    /// For each command, its place in `groups`.
    group_of: Vec<usize>,
}

impl Links {
    pub fn of(case: &Case) -> Links {
        let mut introduced: HashMap<Id, usize> = HashMap::new();
        let mut registered: HashMap<&str, usize> = HashMap::new();
        let mut spectest_user = None;
        let (mut all_needs, mut linked) = (Vec::new(), DisjointSet::with_len(case.commands.len()));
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
                    linked.join(*spectest_user.get_or_insert(index), index);
                }
            }
            needs.iter().for_each(|needed| _ = linked.join(*needed, index));
            all_needs.push(needs);
            match &command.step {
                Step::Module { instance: id, .. }
                | Step::Instance { instance: id, .. }
                | Step::Define { definition: id, .. } => drop(introduced.insert(*id, index)),
                Step::Register { name, .. } => drop(registered.insert(name, index)),
                Step::Invoke { .. } | Step::Get { .. } => {}
            }
        }
        let (groups, mut group_of) = (linked.sets(), vec![0; case.commands.len()]);
        for (group, members) in groups.iter().enumerate() {
            members.iter().for_each(|member| group_of[*member] = group);
        }
        Links { needs: all_needs, groups, group_of }
    }

    /// The earlier commands without which this one cannot run.
    pub fn needs(&self, index: usize) -> &[usize] {
        &self.needs[index]
    }

    /// The first command of this one's group. Commands of different groups share no state.
    pub fn group(&self, index: usize) -> usize {
        self.groups[self.group_of[index]][0]
    }

    /// The commands of this one's group, in order.
    pub fn members(&self, index: usize) -> impl Iterator<Item = usize> {
        self.groups[self.group_of[index]].iter().copied()
    }
}
