//! Finds the modules of a script that it never calls.

use std::collections::{BTreeSet, HashSet};

use crate::case::{Case, Expect, Links, Step};
use crate::module::{bodies, is_valid};

/// For each valid module that has code and is not called: the modules that it imports from, and then itself.
pub(super) fn set_ups(case: &Case) -> Vec<Case> {
    let links = Links::of(case);
    let needed_for = |roots: Vec<usize>| {
        let (mut needed, mut pending) = (BTreeSet::new(), roots);
        while let Some(index) = pending.pop() {
            pending.extend(links.needs(index).iter().filter(|_| !needed.contains(&index)));
            needed.insert(index);
        }
        needed
    };
    // A module that a called one imports from is called through that.
    let calls =
        case.commands.iter().enumerate().filter(|(_, command)| matches!(command.step, Step::Invoke { .. }));
    let called = needed_for(calls.map(|(index, _)| index).collect());
    let set_up = |index: usize| {
        let command = &case.commands[index];
        let has_code = |wasm: &&[u8]| bodies(wasm).next().is_some() && is_valid(wasm);
        let wasm = command
            .step
            .wasm()
            .filter(|_| command.expect == Expect::Success && !called.contains(&index))
            .filter(has_code)?;
        if let Step::Define { definition, .. } = command.step {
            let mut before = case.select(0..=index);
            before.commands[index].step = Step::Module { instance: definition, wasm: wasm.into() };
            let links = Links::of(&before);
            return Some(before.select(needed_for(links.needs(index).into()).into_iter().chain([index])));
        }
        Some(case.select(needed_for(vec![index])))
    };
    (0..case.commands.len()).filter_map(set_up).collect()
}

/// Whether the script has no command beyond those of these set-ups.
pub(super) fn is_all_of(set_ups: &[Case], case: &Case) -> bool {
    let held: HashSet<&[u8]> = set_ups.iter().flat_map(Case::modules).collect();
    let is_held = |step: &Step| matches!(step, Step::Module { wasm, .. } if held.contains(&wasm[..]));
    !set_ups.is_empty()
        && case.commands.iter().all(|command| command.expect == Expect::Success && is_held(&command.step))
}
