//! Finds the calls whose frames are live when the reference runs out of stack.

use std::collections::HashMap;

use tailcheck_interp as interp;

use crate::case::{Case, Expect, Step};
use crate::engine::linked::reference::{Embedder, Reference};

/// The plain executor takes two or three steps for one of the tuned executor's.
const PLAIN_STEPS: u64 = 4;

/// A plain call in a case's modules.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct CallSite {
    /// The command that holds the module.
    pub module: usize,
    pub function: u32,
    pub position: usize,
}

/// The stack of the first command that exhausts it and is not meant to.
pub(super) struct FullStack {
    pub command: usize,
    pub frames: usize,
    /// Each call that is live, with how often, from the outside in.
    pub sites: Vec<(CallSite, usize)>,
}

pub(super) fn full_stack(case: &Case, reference: Reference) -> Option<FullStack> {
    let mut watcher = StackWatcher { case, instances: Vec::new(), found: None };
    Reference { fuel: reference.fuel.saturating_mul(PLAIN_STEPS), ..reference.plain() }
        .observe_with(case, &mut watcher);
    watcher.found
}

struct StackWatcher<'a> {
    case: &'a Case,
    instances: Vec<(interp::Instance, usize)>,
    found: Option<FullStack>,
}

impl Embedder for StackWatcher<'_> {
    fn prepare(&mut self, store: &mut interp::Store, _command: usize) {
        if self.found.is_some() {
            store.set_fuel(0);
        }
    }

    fn instantiated(&mut self, instance: interp::Instance, command: usize) {
        self.instances.push((instance, command));
    }

    fn exhausted(&mut self, store: &interp::Store, command: usize) {
        if self.found.is_some() || self.case.commands[command].expect == Expect::Exhaustion {
            return;
        }
        let site = |(func, position): (interp::Func, Option<u32>)| {
            let function = store.func_index(func)?;
            // A function is defined by the first instance that has it, or else by the one that is being made.
            let home =
                self.instances.iter().find(|(instance, _)| store.func(*instance, function) == Some(func));
            let made = home.map_or(command, |(_, made)| *made);
            let module = match self.case.commands[made].step {
                Step::Instance { instance, .. } => self.case.module_of(instance)?,
                _ => made,
            };
            Some(CallSite { module, function, position: position? as usize })
        };
        let live = Vec::from_iter(store.backtrace().zip(store.backtrace_positions()).filter_map(site));
        let (mut sites, mut places) = (Vec::new(), HashMap::new());
        for site in live.into_iter().rev() {
            let place = *places.entry(site).or_insert(sites.len());
            sites.extend((place == sites.len()).then_some((site, 0)));
            sites[place].1 += 1;
        }
        self.found = Some(FullStack { command, frames: store.backtrace().len(), sites });
    }
}
