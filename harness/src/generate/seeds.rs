//! Users' scripts and modules, as the parents of mutants.

use std::collections::BTreeSet;

use super::choices::Choices;
use super::features::coherent;
use super::flow;
use super::generated::Generated;
use crate::case::{Case, Expect, Features, Links, Step};

/// A mutant keeps at most this many of its seed's calls, so that a long script costs no more than a short one.
const MOST_ACTIONS: usize = 40;

/// Modules that are linked to each other, with the commands on them.
#[derive(Clone, Debug)]
pub(crate) struct SeedCase {
    /// The file that it comes from.
    file: String,
    case: Case,
}

fn is_action(step: &Step) -> bool {
    matches!(step, Step::Invoke { .. } | Step::Get { .. })
}

impl SeedCase {
    /// The parts of a script that share no state, and that instantiate a module.
    pub fn all_in(file: &str, case: &Case) -> Vec<SeedCase> {
        let links = Links::of(case);
        let instantiates = |index: &usize| {
            let command = &case.commands[*index];
            matches!(command.step, Step::Module { .. }) && command.expect == Expect::Success
        };
        let groups = BTreeSet::from_iter(
            (0..case.commands.len()).filter(instantiates).map(|index| links.group(index)),
        );
        groups
            .into_iter()
            .map(|group| SeedCase { file: file.into(), case: case.select(links.members(group)) })
            .collect()
    }

    /// Whether an engine with these features can run it.
    pub fn suits(&self, features: Features) -> bool {
        self.case.modules().all(|wasm| features.complaint(wasm).is_none())
    }

    /// Its modules, and a run of its calls.
    fn excerpt(&self, choices: &mut Choices) -> Case {
        let commands = &self.case.commands;
        let actions = Vec::from_iter((0..commands.len()).filter(|index| is_action(&commands[*index].step)));
        let first = choices.between(0..=actions.len().saturating_sub(MOST_ACTIONS));
        let kept = &actions[first..actions.len().min(first + MOST_ACTIONS)];
        self.case.select(
            (0..commands.len()).filter(|index| !is_action(&commands[*index].step) || kept.contains(index)),
        )
    }
}

/// Mutant number `index` of the campaign with this seed. It is an empty case if there is nothing to mutate.
pub(crate) fn mutant(seeds: &[SeedCase], seed: u64, index: u64, features: Features) -> Generated {
    /// A seed that has no function has no mutant, so others are tried.
    const ATTEMPTS: usize = 16;
    let (choices, features) = (&mut Choices::seeded(seed, index), coherent(features));
    let mut attempt = || {
        let (parent, donor) = (choices.any(seeds)?, choices.any(seeds)?);
        let mut case = parent.excerpt(choices);
        for _ in 0..choices.between(1..=4) {
            case = flow::mutate(&case, &|| donor.case.clone(), features, choices)?;
        }
        Some(Generated { case, description: format!("a mutant of {}", parent.file), ..Generated::default() })
    };
    (0..ATTEMPTS).find_map(|_| attempt()).unwrap_or_default()
}
