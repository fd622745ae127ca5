//! `--only tail-calls`: leaves out what has no tail call, and sets aside the failures that need none.

use std::collections::HashSet;

use super::check::{Check, CheckSource, Examined};
use crate::case::tail_calls::without_tail_calls;
use crate::case::{Case, Ingredients, Links};
use crate::engine::EngineError;
use crate::engine::linked::reference::Reference;
use crate::findings::Failure;
use crate::judge::{self, Freedom, Kind, Need, Subject, Verdict};

/// With plain calls a chain this deep may rightly fill a stack, and some engines die of that.
const DEEPEST: u32 = 200;

pub(super) fn narrow(examined: &mut Examined, subject: &mut Subject) -> Result<(), EngineError> {
    // A probe with a need is asked for by the user, or is that of tail calls.
    if matches!(examined.source, CheckSource::Probe(Some(Need::Gate | Need::Required | Need::Baseline))) {
        return Ok(());
    }
    for check in &mut examined.checks {
        let Some((case, divergence)) = check.reproducer.clone().zip(check.divergence().cloned()) else {
            continue;
        };
        let failure = Failure { case, divergence };
        if let Some(plain) = fails_without_tail_calls(&failure, subject)? {
            subject.engine.forgive_all("a failure that needs no tail call", |incident| {
                failure.accounts_for(incident) || plain.accounts_for(incident)
            });
            *check = Check {
                verdict: Verdict::Inconclusive(Freedom::NoTailCall),
                reproducer: None,
                ..check.clone()
            };
        }
    }
    Ok(())
}

/// The failure that is left with plain calls, if one is.
fn fails_without_tail_calls(
    failure: &Failure,
    subject: &mut Subject,
) -> Result<Option<Failure>, EngineError> {
    // These are about frames, which plain calls keep, or about a plain call that has become a tail call.
    if matches!(failure.symptom().kind, Kind::StackGrowth | Kind::MissingExhaustion) {
        return Ok(None);
    }
    let Some(plain) = without_tail_calls(&failure.case) else { return Ok(Some(failure.clone())) };
    let answered = judge::answer(plain, Reference { depth: DEEPEST, ..Reference::default() });
    Ok(Failure::of(&judge::trial(subject, answered)?))
}

/// The groups of commands that have a tail call among their modules.
pub(super) fn parts_with_tail_calls(case: &Case) -> Case {
    let (links, has_one) =
        (Links::of(case), |index: &usize| Ingredients::of(case.commands[*index].step.wasm()).has_tail_call());
    let groups: HashSet<usize> =
        (0..case.commands.len()).filter(has_one).map(|index| links.group(index)).collect();
    case.select((0..case.commands.len()).filter(|index| groups.contains(&links.group(*index))))
}
