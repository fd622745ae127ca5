//! `lowered:ENGINE`: an engine that sees every module with its tail calls lowered.

use std::collections::{HashMap, HashSet};

use super::death::is_death;
use super::linked::wasmparser_limits::refusal;
use super::{Engine, EngineError};
use crate::case::{Case, Id, Links, Outcome, Step};
use crate::lower::{self, LowerError, World};

/// The wrapped engine.
pub(crate) struct Lowering(pub Box<dyn Engine>);

impl Engine for Lowering {
    fn version(&self) -> String {
        format!("{}, lowered", self.0.version())
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        run(self.0.as_mut(), case, report)
    }

    fn wrapped(&self) -> Option<&dyn Engine> {
        Some(self.0.as_ref())
    }

    fn wrapped_mut(&mut self) -> Option<&mut dyn Engine> {
        Some(self.0.as_mut())
    }
}

/// Runs the lowered form of `case` on `engine`, and reports an outcome for each command of `case`.
pub(crate) fn run(
    engine: &mut dyn Engine,
    case: &Case,
    report: &mut dyn FnMut(Outcome),
) -> Result<(), EngineError> {
    let LoweredCase { case: lowered, chained, mut refusals } = LoweredCase::of(case);
    // The commands that set up the runtime come first, and have no index in `case`.
    let mut indices =
        std::iter::repeat_n(None, lowered.commands.len() - case.commands.len()).chain((0..).map(Some));
    let mut has_runtime = true;
    engine.run(&lowered, &mut |outcome| match (indices.next().flatten(), outcome) {
        (_, outcome) if is_death(&outcome) => report(outcome),
        (None, outcome) => has_runtime &= matches!(outcome, Outcome::Return(_) | Outcome::AsExpected),
        (Some(index), _) if let Some(error) = refusals.remove(&index) => report(match error {
            LowerError::TooLarge { .. } => Outcome::Limit(error.to_string()),
            _ => refusal(case.commands[index].step.wasm().unwrap_or_default(), error.to_string()),
        }),
        (Some(index), _) if !has_runtime && chained.contains(&index) => {
            report(Outcome::Unsupported("lowering linked modules, which needs Wasm 2.0 tables".into()));
        }
        // The frames are those of step functions and trampolines, which the case does not have.
        (Some(_), outcome) => report(outcome.without_backtrace()),
    })
}

/// The case with its modules lowered.
pub(super) fn translation(case: &Case) -> Case {
    LoweredCase::of(case).case
}

struct LoweredCase {
    /// The original's commands, after those that set up the runtime of modules lowered together.
    case: Case,
    /// The indices of the original commands that need that runtime.
    chained: HashSet<usize>,
    /// By the index of the original command, why its module could not be lowered and was left as it is.
    refusals: HashMap<usize, LowerError>,
}

impl LoweredCase {
    /// A case is a closed world: its host makes no function references, and calls only exports.
    fn of(original: &Case) -> LoweredCase {
        let chained = groups_with_shared_chains(original);
        let modules = original
            .commands
            .iter()
            .enumerate()
            .filter_map(|(index, command)| Some((index, command.step.wasm()?)));
        let (linked, alone): (Vec<_>, Vec<_>) = modules.partition(|(index, _)| chained.contains(index));
        let mut results: Vec<_> =
            alone.iter().map(|&(index, wasm)| (index, lower::lower(wasm, World::Closed))).collect();

        let mut case = Case { commands: Vec::new(), settings: original.settings.clone() };
        if !linked.is_empty() {
            let (indices, modules): (Vec<_>, Vec<_>) = linked.into_iter().unzip();
            let together = lower::lower_together(&modules, &registered_names(original));
            let instance = unused_id(original);
            case.push(Step::Module { instance, wasm: together.runtime });
            case.push(Step::Register { name: together.runtime_name, instance });
            results.extend(indices.into_iter().zip(together.modules));
        }

        let (mut commands, mut refusals) = (original.commands.clone(), HashMap::new());
        for (index, result) in results {
            match (result, commands[index].step.wasm_mut()) {
                (Ok(lowered), Some(wasm)) => *wasm = lowered.wasm,
                (result, _) => refusals.extend(result.err().map(|error| (index, error))),
            }
        }
        case.commands.extend(commands);
        LoweredCase { case, chained, refusals }
    }
}

/// The commands of each group in which a chain could pass from one instance to another.
fn groups_with_shared_chains(case: &Case) -> HashSet<usize> {
    let links = Links::of(case);
    let mut groups: HashMap<usize, Vec<usize>> = HashMap::new();
    (0..case.commands.len()).for_each(|index| groups.entry(links.group(index)).or_default().push(index));
    let shares_chains = |group: &Vec<usize>| {
        let steps = || group.iter().map(|&index| &case.commands[index].step);
        steps().filter(|step| matches!(step, Step::Module { .. } | Step::Instance { .. })).count() > 1
            && steps().filter_map(Step::wasm).any(lower::has_tail_calls)
    };
    groups.into_values().filter(shares_chains).flatten().collect()
}

/// The module names that are sure to stand for a lowered module. A host's name may do so only later.
fn registered_names(case: &Case) -> Vec<&str> {
    let names = case.commands.iter().filter_map(|command| match &command.step {
        Step::Register { name, .. } => Some(name.as_str()),
        _ => None,
    });
    names.filter(|name| !["spectest", "tailcheck"].contains(name)).collect()
}

fn unused_id(case: &Case) -> Id {
    let ids = case.commands.iter().map(|command| match command.step {
        Step::Define { definition: Id(id), .. }
        | Step::Module { instance: Id(id), .. }
        | Step::Instance { instance: Id(id), .. }
        | Step::Register { instance: Id(id), .. }
        | Step::Invoke { instance: Id(id), .. }
        | Step::Get { instance: Id(id), .. } => id + 1,
    });
    Id(ids.max().unwrap_or(0))
}

#[cfg(test)]
mod tests;
