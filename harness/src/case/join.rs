//! Makes one case of several that ran one after another.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Case, Id, Step};

impl Case {
    /// The commands of all the cases, in order, under the settings of the last.
    pub(crate) fn joined(cases: &[Arc<Case>]) -> Case {
        let mut joined = cases.last().map(|last| last.select([])).unwrap_or_default();
        let mut ids: HashMap<(usize, Id), Id> = HashMap::new();
        for (number, case) in cases.iter().enumerate() {
            for mut command in case.commands.iter().cloned() {
                let named = match &mut command.step {
                    Step::Instance { instance, definition } => vec![instance, definition],
                    Step::Define { definition: id, .. }
                    | Step::Module { instance: id, .. }
                    | Step::Register { instance: id, .. }
                    | Step::Invoke { instance: id, .. }
                    | Step::Get { instance: id, .. } => vec![id],
                };
                for id in named {
                    let fresh = Id(ids.len() as u32);
                    *id = *ids.entry((number, *id)).or_insert(fresh);
                }
                joined.commands.push(command);
            }
        }
        joined
    }
}
