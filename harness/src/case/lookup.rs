//! Follows the names in a case, from an import or an instance to the command that holds the module.

use super::{Case, Id, Step};

impl Case {
    /// The position of the command whose module `instance` was made from.
    pub(crate) fn module_of(&self, instance: Id) -> Option<usize> {
        let source = self.commands.iter().find_map(|command| match command.step {
            Step::Instance { instance: made, definition } if made == instance => Some(definition),
            _ => None,
        });
        self.commands.iter().position(|command| match command.step {
            Step::Module { instance: id, .. } | Step::Define { definition: id, .. } => {
                id == source.unwrap_or(instance)
            }
            _ => false,
        })
    }

    /// The instance that the command at `position` reaches by importing from `name`.
    pub(crate) fn registered(&self, name: &str, position: usize) -> Option<Id> {
        self.commands[..position].iter().rev().find_map(|command| match &command.step {
            Step::Register { name: registered, instance } if registered == name => Some(*instance),
            _ => None,
        })
    }
}
