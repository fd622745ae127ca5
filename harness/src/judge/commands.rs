//! Runs a case's commands on an engine and judges each, going on past a crash or a hang.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::time::Duration;

use super::compare::{Context, Observations, describe_expectation};
use super::cost::is_shallow;
use super::subject::{Patience, Profile, Subject};
use super::symptom::Kind;
use super::verdict::{Actual, Divergence, Freedom, Skip, Verdict};
use super::{grants, growth, second_opinion, stall, support};
use crate::case::{Case, Command, Expect, Feature, Interruption, Links, Outcome};
use crate::engine::EngineError;
use crate::engine::linked::reference::Reference;
use crate::engine::probe::{self, Speed};

/// After this many deaths among commands that share state, the rest of them are skipped.
const MAX_DEATHS: usize = 8;

/// No engine need be asked whether it has room for frames with this many slots between them.
const SMALL_FRAMES: u64 = 512;

/// What to do when the engine dies.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum OnDeath {
    Stop,
    GoOn,
}

/// Those of these commands whose assertions hold on the reference if no others run.
pub(super) fn still_holds(case: &Case, indices: &[usize], reference: Reference) -> HashSet<usize> {
    let observed = indices.iter().zip(reference.observe(&case.select(indices.iter().copied())));
    observed
        .filter(|(index, (outcome, _))| case.commands[**index].expect.holds(outcome))
        .map(|(index, _)| *index)
        .collect()
}

/// Each command's verdict and outcome. A module that needs a feature which the engine lacks is skipped.
pub(super) fn judge<'a>(
    subject: &mut Subject,
    case: &Case,
    observations: &dyn Fn() -> &'a Observations,
    on_death: OnDeath,
) -> Result<Vec<(Verdict, Outcome)>, EngineError> {
    let features = subject.profile.features;
    let missing = |command: &Command| support::missing(command.step.wasm()?, features);
    if on_death == OnDeath::GoOn {
        return judge_without(&missing, subject, case, observations, on_death);
    }
    // Most whole cases are made for the engine, and learning what a module needs takes a validation. An engine
    // that runs a valid module rightly has what it takes, so that is asked only if something goes wrong.
    let evidently_missing = |command: &Command| match command.expect {
        Expect::Success => support::missing_host(command.step.wasm()?, features),
        _ => missing(command),
    };
    let judged = judge_without(&evidently_missing, subject, case, observations, on_death)?;
    if judged.iter().all(|(verdict, _)| *verdict == Verdict::Agree)
        || case.commands.iter().all(|command| missing(command) == evidently_missing(command))
    {
        return Ok(judged);
    }
    let again = judge_without(&missing, subject, case, observations, on_death)?;
    let is_our_doing = |(first, second): (&(Verdict, Outcome), &(Verdict, Outcome))| {
        matches!((&first.1, &second.0), (Outcome::Crash(_), Verdict::Skipped(_)))
    };
    if judged.iter().zip(&again).any(is_our_doing) {
        subject.engine.forgive("it died on a module that needs a feature which it lacks");
    }
    Ok(again)
}

/// Skips each command for which `missing` names a feature, and those that need it.
fn judge_without<'a>(
    missing: &dyn Fn(&Command) -> Option<Feature>,
    subject: &mut Subject,
    case: &Case,
    observations: &dyn Fn() -> &'a Observations,
    on_death: OnDeath,
) -> Result<Vec<(Verdict, Outcome)>, EngineError> {
    let links = Links::of(case);
    let Profile { timeout, stack, shows_values, .. } = subject.profile;
    let context = Context {
        case,
        links: &links,
        observations: &|| observations(),
        timeout,
        stack,
        shows_values,
        may_refuse_grows: true,
    };
    let count = case.commands.len();
    let mut run =
        CaseRun { context, judged: vec![None; count], runnable: vec![true; count], doubted: HashSet::new() };
    let profile = &subject.profile;
    let not_offered = Interruption::of(case).filter(|kind| !profile.interruptions().contains(kind));
    for (index, command) in case.commands.iter().enumerate() {
        if let Some(kind) = not_offered.filter(|_| run.runnable[index]) {
            run.withdraw(index, Skip::Unsupported(format!("interruption by {kind}")));
        }
        if let Some(feature) = missing(command).filter(|_| run.runnable[index]) {
            let failed = profile.support.failures.contains_key(&feature);
            run.withdraw(index, if failed { Skip::FailedProbe(feature) } else { Skip::Missing(feature) });
        }
    }
    let mut end = run.batch(subject, &Vec::from_iter(0..count))?;
    // Groups share no state, so after a death each can run by itself, with a timeout of its own.
    let mut groups: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    if end != BatchEnd::Finished {
        (0..count).for_each(|index| groups.entry(links.group(index)).or_default().push(index));
    }
    for members in groups.values() {
        for _ in 0..MAX_DEATHS {
            let has_diverged =
                || run.judged.iter().any(|judged| matches!(judged, Some((Verdict::Diverge(_), _))));
            let stopped = on_death == OnDeath::Stop && (end == BatchEnd::Died || has_diverged());
            if stopped || members.iter().all(|index| run.judged[*index].is_some()) {
                break;
            }
            end = run.batch(subject, members)?;
        }
    }
    Ok(run.finish())
}

#[derive(Clone, Copy, PartialEq)]
enum BatchEnd {
    Finished,
    Died,
    /// The engine died, but has since passed that command, so those after it are still to be run.
    Recovered,
    /// A first hang or kill may be the machine's doing, so the command is tried again.
    Doubted,
}

struct CaseRun<'a> {
    context: Context<'a>,
    judged: Vec<Option<(Verdict, Outcome)>>,
    runnable: Vec<bool>,
    doubted: HashSet<usize>,
}

impl CaseRun<'_> {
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

    /// The time that the engine gets for these commands.
    fn timeout(&self, subject: &Subject, indices: &[usize]) -> Duration {
        match (subject.patience, subject.speed) {
            (Patience::Brief(_), _) | (_, None) => subject.timeout(),
            (_, Some(Speed { seconds_per_step, least_time })) => self
                .context
                .cost(indices.iter().copied())
                .allowance(subject.timeout(), seconds_per_step, least_time),
        }
    }

    /// Runs these commands, and judges those that have no verdict yet.
    fn batch(&mut self, subject: &mut Subject, indices: &[usize]) -> Result<BatchEnd, EngineError> {
        let case = self.context.case;
        let indices: Vec<usize> = indices.iter().copied().filter(|index| self.runnable[*index]).collect();
        let timeout = self.timeout(subject, &indices);
        let outcomes = match indices.len() {
            0 => Vec::new(),
            all if all == case.commands.len() => subject.run_within(case, timeout)?,
            _ => subject.run_within(&case.select(indices.iter().copied()), timeout)?,
        };
        for (index, outcome) in indices.into_iter().zip(outcomes) {
            let suspect = matches!(outcome, Outcome::Hang | Outcome::Killed);
            let is_cut_short = outcome == Outcome::Hang && matches!(subject.patience, Patience::Brief(_));
            if suspect && !is_cut_short && self.doubted.insert(self.context.links.group(index)) {
                if outcome == Outcome::Hang {
                    subject.measure_speed()?;
                }
                return Ok(BatchEnd::Doubted);
            }
            let died = suspect || matches!(outcome, Outcome::Crash(_));
            if died || self.judged[index].is_none() {
                let verdict = self.compare(subject, index, &outcome)?;
                if let Verdict::Inconclusive(Freedom::EngineLimit | Freedom::Killed | Freedom::TooSlow) =
                    verdict
                    && !is_cut_short
                    && let Some(end) = self.judge_by_growth(subject, index, &outcome)?
                {
                    return Ok(end);
                }
                if verdict == Verdict::Inconclusive(Freedom::TooSlow)
                    && !is_cut_short
                    && let Some(end) = self.judge_stall(subject, index)?
                {
                    return Ok(end);
                }
                if let (Verdict::Inconclusive(Freedom::UnknownTrap), Outcome::Trap(trap, _)) =
                    (&verdict, &outcome)
                {
                    subject.unknown_traps.insert(trap.message.clone());
                }
                let verdict = self.unless_beyond_limit(subject, index, verdict, &outcome)?;
                self.judged[index] = Some((self.unless_disputed(subject, index, verdict), outcome));
            }
            if died {
                self.withdraw(index, Skip::EarlierFailure);
                return Ok(BatchEnd::Died);
            }
        }
        Ok(BatchEnd::Finished)
    }

    /// A large grow excuses a difference only if the engine may have refused it.
    fn compare(
        &self,
        subject: &mut Subject,
        index: usize,
        outcome: &Outcome,
    ) -> Result<Verdict, EngineError> {
        let verdict = self.context.compare(index, outcome);
        if verdict == Verdict::Agree && !self.context.case.commands[index].expect.holds(outcome) {
            subject.engine.log.tolerance("either of two traps whose conditions both hold");
        }
        let is_excused = verdict == Verdict::Inconclusive(Freedom::FailedGrow) && *outcome != Outcome::Hang;
        if is_excused
            && grants::fails_with_every_grow_granted(
                subject,
                self.context.case.select(self.leading_to(index)),
                outcome,
            )?
        {
            return Ok(Context { may_refuse_grows: false, ..self.context }.compare(index, outcome));
        }
        Ok(verdict)
    }

    /// The commands of its group up to this one, without those that have failed or cannot run.
    fn leading_to(&self, last: usize) -> Vec<usize> {
        let is_sound = |index: &usize| {
            self.runnable[*index] && matches!(self.judged[*index], None | Some((Verdict::Agree, _)))
        };
        let earlier = self.context.links.members(last).take_while(|index| *index < last);
        earlier.filter(is_sound).chain([last]).collect()
    }

    /// Settles a death at `first` that a long chain may have caused. That chain may come later, since an
    /// engine that reports only at the end of a case seems to have died at its start.
    fn judge_by_growth(
        &mut self,
        subject: &mut Subject,
        first: usize,
        outcome: &Outcome,
    ) -> Result<Option<BatchEnd>, EngineError> {
        let Context { case, links, observations, .. } = self.context;
        let facts = |index: usize| &observations()[index].1;
        let is_suspect =
            |index: &usize| *index >= first && self.runnable[*index] && growth::is_long_chain(facts(*index));
        let is_placed = subject.profile.shows_values && is_suspect(&first);
        let suspects =
            links.members(first).filter(|index| is_suspect(index) && (!is_placed || *index == first));
        let Some(chain) = suspects.max_by_key(|index| facts(*index).tail_calls) else { return Ok(None) };
        let commands = self.leading_to(chain);
        let Some(verdict) =
            growth::judge(subject, &case.select(commands.iter().copied()), chain, facts(chain))?
        else {
            return Ok(None);
        };
        Ok(Some(self.settle_death(commands, chain, (verdict, outcome.clone()))))
    }

    /// Settles a timeout at a command that makes tail calls, by its lowered form.
    fn judge_stall(&mut self, subject: &mut Subject, index: usize) -> Result<Option<BatchEnd>, EngineError> {
        let Context { case, observations, .. } = self.context;
        if observations()[index].1.tail_calls == 0 {
            return Ok(None);
        }
        let commands = self.leading_to(index);
        let steps = commands.iter().map(|command| observations()[*command].1.steps).sum();
        let verdict = stall::judge(subject, &case.select(commands.iter().copied()), index, steps)?;
        Ok(verdict.map(|verdict| self.settle_death(commands, index, (verdict, Outcome::Hang))))
    }

    /// Records what further runs have shown: that the `commands` leading to `last` are right, and its own verdict.
    fn settle_death(&mut self, commands: Vec<usize>, last: usize, judged: (Verdict, Outcome)) -> BatchEnd {
        let end = if judged.0 == Verdict::Agree { BatchEnd::Recovered } else { BatchEnd::Died };
        for index in commands {
            self.judged[index].get_or_insert((Verdict::Agree, Outcome::AsExpected));
        }
        self.judged[last] = Some(judged);
        self.withdraw(last, Skip::EarlierFailure);
        end
    }

    /// Asks the engine whether it is the size of a module that it refuses, of a frame that it has no room for, or of
    /// its stack that a recursion does not fill.
    fn unless_beyond_limit(
        &self,
        subject: &mut Subject,
        index: usize,
        verdict: Verdict,
        outcome: &Outcome,
    ) -> Result<Verdict, EngineError> {
        let excused = Verdict::Inconclusive(Freedom::MeasuredLimit);
        match &verdict {
            Verdict::Diverge(divergence) if divergence.symptom.kind == Kind::RejectsValid => {}
            Verdict::Diverge(divergence) if divergence.symptom.kind == Kind::StackGrowth => {
                let slots = (self.context.observations)()[index].1.peak_slots;
                let fits = slots <= SMALL_FRAMES || probe::holds_frames_of(&mut subject.engine, slots)?;
                return Ok(if fits { verdict } else { excused });
            }
            Verdict::Diverge(divergence) if divergence.symptom.kind == Kind::MissingExhaustion => {
                let may_fit = subject.measure_stack()?.is_vast();
                return Ok(if may_fit { Verdict::Inconclusive(Freedom::StackTooLarge) } else { verdict });
            }
            Verdict::Inconclusive(Freedom::EngineLimit) => {}
            _ => return Ok(verdict),
        }
        let refused = self.context.case.select(self.modules_at(index));
        if !subject.is_beyond_limit(&refused)? {
            return Ok(verdict);
        }
        if subject.baseline.as_mut().map_or(Ok(true), |baseline| baseline.is_beyond_limit(&refused))? {
            return Ok(excused);
        }
        Ok(Verdict::Diverge(Divergence {
            symptom: Kind::RejectsValid.into(),
            command: index,
            expected: describe_expectation(&self.context.case.commands[index].expect),
            actual: Actual::Outcome(outcome.clone()),
            note: Some("the engine refuses any module of this size, and the baseline does not".into()),
        }))
    }

    /// The commands whose modules the engine may have refused at this one. A lazy engine does so at a call.
    fn modules_at(&self, index: usize) -> Vec<usize> {
        let has_module = |index: &usize| self.context.case.commands[*index].step.wasm().is_some();
        if has_module(&index) {
            vec![index]
        } else {
            self.leading_to(index).into_iter().filter(has_module).collect()
        }
    }

    /// Asks wasmparser before the engine is blamed for what it takes to be valid.
    fn unless_disputed(&self, subject: &mut Subject, index: usize, verdict: Verdict) -> Verdict {
        let kind = match &verdict {
            Verdict::Diverge(divergence) => divergence.symptom.kind,
            _ => return verdict,
        };
        let dissent = |module: usize| {
            let wasm = self.context.case.commands[module].step.wasm()?;
            second_opinion::dissent(kind, wasm, &(self.context.observations)()[module].0)
        };
        let is_about_validity = matches!(kind, Kind::AcceptsInvalid | Kind::RejectsValid);
        match is_about_validity.then(|| self.modules_at(index).into_iter().find_map(dissent)).flatten() {
            Some(dissent) => {
                subject.dissents.insert(dissent);
                Verdict::Inconclusive(Freedom::ValidatorsDisagree)
            }
            None => verdict,
        }
    }

    /// A command that was not judged to its end may have left another state than the script counts on,
    /// so a later difference in its group proves nothing. A crash is wrong in any state. And if the engine went on
    /// without that command, the reference can tell which assertions do not count on it.
    fn finish(self) -> Vec<(Verdict, Outcome)> {
        let links = self.context.links;
        let (mut unknown, mut incomplete) = (HashSet::new(), HashSet::new());
        let mut independent: HashMap<usize, HashSet<usize>> = HashMap::new();
        let mut is_independent = |index: usize| {
            let holding = || {
                let ran = links.members(index).filter(|member| self.runnable[*member] || *member == index);
                still_holds(self.context.case, &Vec::from_iter(ran), Reference::default())
            };
            match self.runnable[index] {
                true => independent.entry(links.group(index)).or_insert_with(holding).contains(&index),
                false => holding().contains(&index),
            }
        };
        let mut first_unjudged: HashMap<usize, Verdict> = HashMap::new();
        // The traps that an engine did not name. One that ends a deep recursion may have been an exhausted stack.
        let mut unnamed_traps: HashMap<usize, Vec<usize>> = HashMap::new();
        let is_deep = |index: &usize| !is_shallow(&(self.context.observations)()[*index].1);
        let mut has_failed = false;
        let mut settled: Vec<(Verdict, Outcome)> = Vec::with_capacity(self.judged.len());
        for (index, judged) in self.judged.into_iter().enumerate() {
            let (verdict, outcome) =
                judged.unwrap_or((Verdict::Skipped(Skip::EarlierFailure), Outcome::NotRun));
            let group = links.group(index);
            let verdict = match verdict {
                Verdict::Diverge(_)
                    if !matches!(outcome, Outcome::Crash(_))
                        && (unknown.contains(&group)
                            || (incomplete.contains(&group) && !is_independent(index))) =>
                {
                    Verdict::Inconclusive(Freedom::UnknownState)
                }
                Verdict::Diverge(_)
                    if unnamed_traps.get(&group).is_some_and(|traps| traps.iter().any(is_deep))
                        && !matches!(outcome, Outcome::Crash(_)) =>
                {
                    Verdict::Inconclusive(Freedom::DeepRecursion)
                }
                // If what came before did not fail but went unjudged, this is counted for the same reason.
                Verdict::Skipped(Skip::EarlierFailure) => {
                    let mut needed = links.needs(index).iter().map(|needed| &settled[*needed].0);
                    match needed.find(|verdict| !verdict.is_judged()) {
                        Some(cause) => cause.clone(),
                        None if has_failed => verdict,
                        None => {
                            first_unjudged.get(&group).cloned().unwrap_or(Verdict::Skipped(Skip::NoAnswer))
                        }
                    }
                }
                verdict => verdict,
            };
            // A trap of unknown kind came where it should, and left the state that it should.
            let is_in_step = verdict.is_judged() || verdict == Verdict::Inconclusive(Freedom::UnknownTrap);
            if !self.runnable[index] {
                incomplete.insert(group);
            } else if !is_in_step && verdict != Verdict::Inconclusive(Freedom::UnknownState) {
                unknown.insert(group);
            }
            let is_unnamed =
                outcome == Outcome::AsExpected || verdict == Verdict::Inconclusive(Freedom::UnknownTrap);
            if is_unnamed && matches!(self.context.case.commands[index].expect, Expect::Trap(_)) {
                unnamed_traps.entry(group).or_default().push(index);
            }
            if !verdict.is_judged() {
                first_unjudged.entry(group).or_insert_with(|| verdict.clone());
            }
            has_failed |= matches!(verdict, Verdict::Diverge(_));
            settled.push((verdict, outcome));
        }
        settled
    }
}
