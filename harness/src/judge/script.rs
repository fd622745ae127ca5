//! Judges each command of a script by the script's own assertion, and cuts out a reproducer for each failure.

use std::cell::LazyCell;

use super::commands::{self, OnDeath};
use super::subject::Subject;
use super::symptom::Kind;
use super::verdict::{Divergence, Verdict};
use crate::case::{Case, Links, Outcome};
use crate::engine::EngineError;
use crate::engine::linked::reference::Reference;

/// The reproducers of a script's first failures keep the calls before them. Thousands of those would fill the memory.
const FAILURES_WITH_EARLIER_CALLS: usize = 20;

/// Each command's verdict, and for a failure the commands that it takes to show it.
pub(crate) fn script_verdicts(
    subject: &mut Subject,
    case: &Case,
    reference: Reference,
) -> Result<Vec<(Verdict, Option<Case>)>, EngineError> {
    let observations = LazyCell::new(|| reference.observe(case));
    let judged = commands::judge(subject, case, &|| &observations[..], OnDeath::GoOn)?;
    let (links, mut failures) = (LazyCell::new(|| Links::of(case)), 0);
    let mut cut_out = |divergence: &Divergence| {
        failures += 1;
        let failed = divergence.command;
        // The engine went on without the commands that it died on or never got.
        let ran = |index: &usize| {
            *index == failed
                || !matches!(
                    judged[*index].1,
                    Outcome::Crash(_) | Outcome::Killed | Outcome::Hang | Outcome::NotRun
                )
        };
        let all: Vec<usize> = needed(&links, divergence).filter(ran).collect();
        // An earlier failure would show first, and be taken for this one.
        let is_kept = |index: &usize| {
            *index == failed
                || !case.commands[*index].step.is_action()
                || (failures <= FAILURES_WITH_EARLIER_CALLS
                    && !matches!(judged[*index].0, Verdict::Diverge(_)))
        };
        let fewer: Vec<usize> = all.iter().copied().filter(is_kept).collect();
        let is_enough =
            fewer.len() == all.len() || commands::still_holds(case, &fewer, reference).contains(&failed);
        case.select(if is_enough { fewer } else { all })
    };
    let with_reproducer = |(verdict, _): &(Verdict, Outcome)| match verdict {
        Verdict::Diverge(divergence) => (verdict.clone(), Some(cut_out(divergence))),
        _ => (verdict.clone(), None),
    };
    Ok(judged.iter().map(with_reproducer).collect())
}

/// The part of a case that it takes to show a divergence.
pub(crate) fn reproducer(case: &Case, divergence: &Divergence) -> Case {
    case.select(needed(&Links::of(case), divergence))
}

fn needed(links: &Links, divergence: &Divergence) -> impl Iterator<Item = usize> {
    // A script runner that hangs does not say where.
    let last = if divergence.symptom.kind == Kind::Hang { usize::MAX } else { divergence.command };
    links.members(divergence.command).take_while(move |index| *index <= last)
}
