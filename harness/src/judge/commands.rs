//! Runs a case's commands on an engine and judges each, going on past a crash or a hang.

use std::cell::LazyCell;
use std::collections::{BTreeMap, HashSet};

use super::compare::{Context, Observations};
use super::subject::Subject;
use super::support;
use super::verdict::{Divergence, Freedom, Kind, Skip, Verdict};
use crate::case::{Case, Links, Outcome};
use crate::engine::EngineError;
use crate::engine::linked::reference::Reference;

/// After this many deaths among commands that share state, the rest of them are skipped.
const MAX_DEATHS: usize = 8;

/// What to do when the engine dies.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum OnDeath {
    Stop,
    GoOn,
}

/// Judges each command of a script by the script's own assertion.
pub(crate) fn script_verdicts(
    subject: &mut Subject,
    case: &Case,
    reference: Reference,
) -> Result<Vec<Verdict>, EngineError> {
    let observations = LazyCell::new(|| reference.observe(case));
    let judged = judge(subject, case, &|| &observations[..], OnDeath::GoOn)?;
    Ok(judged.into_iter().map(|(verdict, _)| verdict).collect())
}

/// The part of a case that it takes to show a divergence.
pub(crate) fn reproducer(case: &Case, links: &Links, divergence: &Divergence) -> Case {
    // A script runner that hangs does not say where.
    let last = if divergence.symptom.kind == Kind::Hang { usize::MAX } else { divergence.command };
    case.select(links.members(divergence.command).take_while(|index| *index <= last))
}

/// Each command's verdict and outcome.
pub(super) fn judge<'a>(
    subject: &mut Subject,
    case: &Case,
    observations: &dyn Fn() -> &'a Observations,
    on_death: OnDeath,
) -> Result<Vec<(Verdict, Outcome)>, EngineError> {
    let links = Links::of(case);
    let context =
        Context { case, links: &links, observations: &|| observations(), timeout: subject.profile.timeout };
    let count = case.commands.len();
    let mut run =
        Run { context, judged: vec![None; count], runnable: vec![true; count], doubted: HashSet::new() };
    for (index, command) in case.commands.iter().enumerate() {
        let missing = command.step.wasm().and_then(|wasm| support::missing(wasm, subject.profile.features));
        if let Some(feature) = missing.filter(|_| run.runnable[index]) {
            run.withdraw(index, Skip::Missing(feature));
        }
    }
    let mut ending = run.batch(subject, &Vec::from_iter(0..count))?;
    // Groups share no state, so after a death each can run by itself, with a timeout of its own.
    let mut groups: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    if ending != Ending::Finished {
        (0..count).for_each(|index| groups.entry(links.group(index)).or_default().push(index));
    }
    for members in groups.values() {
        for _ in 0..MAX_DEATHS {
            let stopped = ending == Ending::Died && on_death == OnDeath::Stop;
            if stopped || members.iter().all(|index| run.judged[*index].is_some()) {
                break;
            }
            ending = run.batch(subject, members)?;
        }
    }
    Ok(run.finish())
}

#[derive(Clone, Copy, PartialEq)]
enum Ending {
    Finished,
    Died,
    /// A first hang or kill may be the machine's doing, so the command is tried again.
    Doubted,
}

struct Run<'a> {
    context: Context<'a>,
    judged: Vec<Option<(Verdict, Outcome)>>,
    runnable: Vec<bool>,
    doubted: HashSet<usize>,
}

impl Run<'_> {
    /// Leaves a command out of later batches, with all that need it.
    fn withdraw(&mut self, first: usize, reason: Skip) {
        let links = self.context.links;
        for index in links.members(first).filter(|index| *index >= first) {
            if index == first || links.needs(index).iter().any(|needed| !self.runnable[*needed]) {
                self.runnable[index] = false;
                self.judged[index].get_or_insert_with(|| (Verdict::Skipped(reason.clone()), Outcome::NotRun));
            }
        }
    }

    /// Runs these commands, and judges those that have no verdict yet.
    fn batch(&mut self, subject: &mut Subject, indices: &[usize]) -> Result<Ending, EngineError> {
        let case = self.context.case;
        let indices: Vec<usize> = indices.iter().copied().filter(|index| self.runnable[*index]).collect();
        let outcomes = match indices.len() {
            0 => Vec::new(),
            all if all == case.commands.len() => subject.run(case)?,
            _ => subject.run(&case.select(indices.iter().copied()))?,
        };
        for (index, outcome) in indices.into_iter().zip(outcomes) {
            let suspect = matches!(outcome, Outcome::Hang | Outcome::Killed);
            if suspect && self.doubted.insert(self.context.links.group(index)) {
                return Ok(Ending::Doubted);
            }
            let died = suspect || matches!(outcome, Outcome::Crash(_));
            if died || self.judged[index].is_none() {
                self.judged[index] = Some((self.context.compare(index, &outcome), outcome));
            }
            if died {
                self.withdraw(index, Skip::EarlierFailure);
                return Ok(Ending::Died);
            }
        }
        Ok(Ending::Finished)
    }

    /// A command that was not judged to its end may have left another state than the script counts on,
    /// so a later difference in its group proves nothing. A crash is wrong in any state.
    fn finish(self) -> Vec<(Verdict, Outcome)> {
        let links = self.context.links;
        let is_unjudged =
            |verdict: &Verdict| matches!(verdict, Verdict::Skipped(_) | Verdict::Inconclusive(_));
        let mut unknown = HashSet::new();
        let mut settled: Vec<(Verdict, Outcome)> = Vec::with_capacity(self.judged.len());
        for (index, judged) in self.judged.into_iter().enumerate() {
            let (verdict, outcome) =
                judged.unwrap_or((Verdict::Skipped(Skip::EarlierFailure), Outcome::NotRun));
            let excused = unknown.contains(&links.group(index)) && !matches!(outcome, Outcome::Crash(_));
            if !self.runnable[index] || is_unjudged(&verdict) {
                unknown.insert(links.group(index));
            }
            let verdict = match verdict {
                Verdict::Diverge(_) if excused => Verdict::Inconclusive(Freedom::UnknownState),
                // If what it needs did not fail but went unjudged, it is counted for the same reason.
                Verdict::Skipped(Skip::EarlierFailure) => {
                    let mut needed = links.needs(index).iter().map(|needed| &settled[*needed].0);
                    needed.find(|verdict| is_unjudged(verdict)).cloned().unwrap_or(verdict)
                }
                verdict => verdict,
            };
            settled.push((verdict, outcome));
        }
        settled
    }
}
