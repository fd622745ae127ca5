//! Runs several generated cases in one start of an engine that starts slowly.
//!
//! A trap ends a command's process, so only cases that return can share one. If a pack passes, its cases have passed.
//! If not, each runs alone in its own turn.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::draw::Draw;
use super::effort::Effort;
use super::plan::Work;
use super::turn::{FailedTogether, Situation};
use crate::case::{Case, Expect, Id, Step};
use crate::engine::EngineError;
use crate::engine::linked::reference::Reference;
use crate::engine::monitor::{Lifetime, Occasion};
use crate::findings::{CheckId, Failure};
use crate::formats::standalone::{ENTRY, Errand, MergedCase, System};
use crate::judge::{self, Answered, Oracle, Profile, Subject, Verdict};

/// The cases of a pack come from so many turns in a row.
const TURNS: u64 = 16;

/// What its pack has made of a turn's work.
pub(super) enum Packed {
    Passed(Draw),
    /// It is still to be done. The last case of a pack that has failed brings that failure along.
    Alone(Option<Box<FailedTogether>>),
}

/// The packs of a job. Each is run by the thread that first comes to one of its turns.
#[derive(Default)]
pub(super) struct Packs(Mutex<HashMap<u64, Slot>>);

/// A pack, and how many of its turns have been taken.
type Slot = (Arc<OnceLock<Result<Pack, EngineError>>>, u64);

/// Cases that have run together.
#[derive(Default)]
struct Pack {
    /// Each with its position in the plan.
    members: Vec<(u64, Draw)>,
    has_passed: bool,
    failure: Option<Failure>,
}

impl Packs {
    /// `position` gives the position in the plan of a turn's work.
    pub fn outcome(
        &self,
        turn: u64,
        position: impl Fn(u64) -> u64,
        situation: &Situation,
        subject: &mut Subject,
    ) -> Result<Packed, EngineError> {
        let (number, own) = (turn / TURNS, situation.position);
        let shared = self.take(number);
        let positions = (number * TURNS..(number + 1) * TURNS).map(position);
        let Pack { members, has_passed, failure } =
            shared.get_or_init(|| Pack::run(positions, situation, subject)).as_ref().map_err(Clone::clone)?;
        Ok(match members[..] {
            _ if let Some((_, draw)) = members.iter().find(|(at, _)| *has_passed && *at == own) => {
                Packed::Passed(*draw)
            }
            [(first, _), .., (last, _)] if last == own => {
                Packed::Alone(failure.clone().map(|failure| Box::new(FailedTogether { first, failure })))
            }
            _ => Packed::Alone(None),
        })
    }

    /// Forgets a pack with its last turn.
    fn take(&self, number: u64) -> Arc<OnceLock<Result<Pack, EngineError>>> {
        let mut packs = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let (pack, taken) = packs.remove(&number).unwrap_or_default();
        packs.extend((taken + 1 < TURNS).then(|| (number, (Arc::clone(&pack), taken + 1))));
        pack
    }
}

impl Pack {
    fn run(
        positions: impl Iterator<Item = u64>,
        situation: &Situation,
        subject: &mut Subject,
    ) -> Result<Pack, EngineError> {
        let Situation { plan, engine, .. } = situation;
        let (mut members, mut cases, mut whole) = (Vec::new(), Vec::new(), None);
        for position in positions.filter(|position| plan.len().is_none_or(|len| *position < len)) {
            let draw = plan
                .with_work(position, |work| if let Work::Drawn(draw) = work { Some(*draw) } else { None });
            let Some((draw, case)) =
                draw.and_then(|draw| Some((draw, member(draw, situation, &subject.profile)?)))
            else {
                continue;
            };
            cases.push(Arc::new(case));
            match together(&cases, engine.lifetime, &subject.profile) {
                Some(larger) => {
                    members.push((position, draw));
                    whole = Some(larger);
                }
                None => drop(cases.pop()),
            }
        }
        let answered =
            whole.filter(|_| members.len() > 1).map(|case| judge::answer(case, Reference::default()));
        let Some(answered) = answered.filter(returns) else { return Ok(Pack::default()) };
        subject.engine.log.begin_check(&format!("a pack of {} cases", members.len()), Occasion::Check);
        let trial = judge::trial(subject, answered)?;
        // A death is an incident already.
        let failure = Failure::of(&trial).filter(|failure| !failure.is_incident());
        Ok(Pack { members, has_passed: trial.verdict == Verdict::Agree, failure })
    }
}

/// The case with its answers, if one run that returns is all that its check takes, and it is not known to fail.
fn member(draw: Draw, Situation { plan, options, .. }: &Situation, profile: &Profile) -> Option<Case> {
    let generated = plan.drawer.case(draw);
    let effort = Effort::of(draw, &generated, profile);
    let is_listed = options.expectations.expects_failure(&CheckId::Case(effort.identity(&generated.case)));
    let is_one_run = effort == Effort::Screen && profile.oracle == Oracle::Reference;
    let answered = (is_one_run && !is_listed).then(|| judge::answer(generated.case, draw.reference()));
    answered.filter(returns).map(|answered| answered.case)
}

fn returns(Answered { case, open, .. }: &Answered) -> bool {
    open.is_none()
        && case.commands.iter().all(|command| matches!(command.expect, Expect::Success | Expect::Return(_)))
}

/// One case that passes only if all of these do, and takes one start.
fn together(cases: &[Arc<Case>], lifetime: Lifetime, profile: &Profile) -> Option<Case> {
    let joined = Case::joined(cases);
    if cases.iter().any(|case| case.settings != joined.settings) {
        return None;
    } else if lifetime != Lifetime::OneModule {
        return Some(joined);
    }
    let merged = MergedCase::new(&joined, profile.features);
    let tasks = joined.commands.iter().enumerate().map(|(index, command)| {
        let errand = if let Expect::Return(patterns) = &command.expect {
            Errand::Check(patterns)
        } else {
            Errand::Run
        };
        merged.obstacle(index).is_none().then_some((index, errand))
    });
    let wasm = merged.standalone(&tasks.collect::<Option<Vec<_>>>()?, System::Bare);
    let (mut case, instance) = (joined.select([]), Id(0));
    case.push(Step::Module { instance, wasm });
    case.push(Step::Invoke { instance, export: ENTRY.into(), args: Vec::new() });
    profile.limits.admit(&case).then_some(case)
}

#[cfg(test)]
mod tests;
