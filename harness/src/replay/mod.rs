//! Cuts a large program down to one function, by recording what that function sees and replaying it without the rest.
//!
//! Delta debugging needs thousands of runs, and a real program affords few. Here the reference runs it a few times,
//! and the engine only runs replays, which are small. The idea is RR-Reduce's (arXiv 2506.07834).
//!
//! A replay need not be faithful. It only has to lead the function along its path, and the caller's test decides.

mod instrument;
mod rebuild;
mod record;
#[cfg(test)]
mod tests;

use std::collections::{BTreeSet, HashSet};
use std::time::Instant;

use self::instrument::Instrumented;
use self::record::Activation;
use crate::case::{Case, Outcome, Step};
use crate::engine::linked::reference::Reference;
use crate::judge::Kind;
use crate::module::{Body, Instruction, Module, is_valid};

/// The reducer alone is quick enough on a smaller module.
const LARGE_BYTES: usize = 32 << 10;
/// Most functions of a long program have run by this many steps, so the first recordings end there.
const EARLY_STEPS: u64 = 1 << 27;
/// A replay that takes more steps has lost its way.
const REPLAY_STEPS: u64 = 1 << 24;

/// A smaller case that `still_fails`, if `case`, whose failure is of this kind, has a large module and one is found by the deadline.
pub(crate) fn shrink(
    case: &Case,
    kind: Kind,
    reference: Reference,
    deadline: Instant,
    still_fails: &mut dyn FnMut(&Case) -> bool,
) -> Option<Case> {
    let modules =
        case.commands.iter().enumerate().filter(|(_, command)| matches!(command.step, Step::Module { .. }));
    let (position, wasm) = modules
        .filter_map(|(position, command)| Some((position, command.step.wasm()?)))
        .max_by_key(|(_, wasm)| wasm.len())?;
    let mut module = Module::decode(Some(wasm).filter(|wasm| wasm.len() >= LARGE_BYTES && is_valid(wasm))?)?;
    module.custom.clear();
    let instrumented = Instrumented::new(case, position, module.clone());

    let (mut tried, mut entered) = (HashSet::new(), HashSet::new());
    for fuel in [EARLY_STEPS.min(reference.fuel), reference.fuel] {
        // The first run records each function's first call. It also learns in which calls each tail call is made, and
        // the second run records those.
        let (mut wanted, mut is_whole) = (BTreeSet::new(), false);
        for _ in 0..2 {
            let tape =
                record::record(&instrumented, Reference { fuel, ..reference }, deadline, wanted, &tried);
            (wanted, is_whole, entered) = (tape.tail_calling, tape.is_whole, tape.entered);
            let mut activations = tape.activations;
            // A stack fills only over many calls, so there only the functions that never ran can go.
            if matches!(kind, Kind::StackGrowth | Kind::MissingExhaustion | Kind::MissingInterruption) {
                break;
            }
            tried.extend(activations.iter().map(|activation| activation.call));
            let size =
                |activation: &Activation| module.body(activation.call.function).map(|body| body.code.len());
            activations.sort_by_key(|activation| {
                (!activation.ends_in_tail_call(&instrumented.sites), size(activation))
            });
            for activation in activations.iter().take_while(|_| Instant::now() < deadline) {
                let replay = rebuild::replay(&module, &instrumented.sites, activation)
                    .filter(|replay| ends(replay, reference));
                if let Some(replay) = replay
                    .map(|replay| Case { settings: case.settings.clone(), ..replay })
                    .filter(|replay| still_fails(replay))
                {
                    return Some(replay);
                }
            }
            wanted.retain(|call| !tried.contains(call));
            if wanted.is_empty() || Instant::now() >= deadline {
                break;
            }
        }
        if is_whole || Instant::now() >= deadline {
            break;
        }
    }
    without_idle_functions(case, position, module, &entered).filter(|pruned| still_fails(pruned))
}

fn ends(replay: &Case, reference: Reference) -> bool {
    let observations = Reference { fuel: REPLAY_STEPS.min(reference.fuel), ..reference }.observe(replay);
    observations
        .iter()
        .all(|(outcome, _)| matches!(outcome, Outcome::Return(_) | Outcome::Trap(..) | Outcome::Exception))
}

/// `None` if every function has been entered.
fn without_idle_functions(
    case: &Case,
    position: usize,
    mut module: Module,
    entered: &HashSet<u32>,
) -> Option<Case> {
    let idle = Vec::from_iter(
        module.bodies().map(|(function, _)| function).filter(|function| !entered.contains(function)),
    );
    for function in &idle {
        *module.body_mut(*function)? =
            Body { locals: Vec::new(), code: vec![Instruction::Unreachable, Instruction::End] };
    }
    let mut pruned = case.clone();
    *pruned.commands[position].step.wasm_mut()? = module.encode();
    (!idle.is_empty()).then_some(pruned)
}
