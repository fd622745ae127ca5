//! Finds the outcome of each command from a runner that only passes or fails whole scripts.

use std::collections::HashMap;

use super::constructs::{self, Construct};
use super::hosts;
use crate::case::{Case, Command, Expect, ExpectedTrap, Links, Outcome, Step, Trap};
use crate::engine::death::is_death;
use crate::engine::stray::StrayDeath;
use crate::engine::{Engine, EngineError};
use crate::module::{Callee, Module};

/// Each failure costs several runs of the script, so a case ends after this many.
const MAX_FAILURES: usize = 8;

/// How runners say that the stack ran out.
const EXHAUSTION: [&str; 3] = ["stack exhausted", "stack limit", "stack overflow"];

/// An engine over a runner that reports one outcome for a whole case.
pub(crate) struct ScriptSearch<R> {
    runner: R,
    /// Whether the runner has each construct that a case has needed so far, by name.
    known: HashMap<String, bool>,
    /// A death in the trial of a construct that did not repeat.
    stray: StrayDeath,
    /// The first death in any run for this case, with the last command of that run. A later run may not repeat it.
    first_death: Option<(usize, Outcome)>,
}

/// One case, as the runner gets to see it.
struct Attempt {
    links: Links,
    /// Each command as it stands in the script, if it does.
    script: Vec<Option<Command>>,
    /// Each command's outcome, if that is something other than a pass.
    outcomes: Vec<Option<Outcome>>,
}

impl Attempt {
    fn prefix(&self, length: usize) -> Case {
        Case { commands: self.script[..length].iter().flatten().cloned().collect(), ..Case::default() }
    }

    /// Takes a command out of the script, and with it all that might have seen its effects. Those that
    /// follow an unsupported command share its reason.
    fn remove(&mut self, index: usize) {
        let cause = self.outcomes[index].clone().filter(|outcome| matches!(outcome, Outcome::Unsupported(_)));
        let has_effects = !matches!(self.script[index].take(), Some(Command { step: Step::Get { .. }, .. }));
        for later in self.later_in_group(index).filter(|_| has_effects).collect::<Vec<_>>() {
            self.script[later] = None;
            self.outcomes[later] = cause.clone().or(Some(Outcome::NotRun));
        }
    }

    fn later_in_group(&self, index: usize) -> impl Iterator<Item = usize> {
        let group = self.links.group(index);
        (index + 1..self.script.len()).filter(move |later| self.links.group(*later) == group)
    }

    /// What the runner needs to check `expect` on the command at `index`.
    fn constructs(&self, index: usize, expect: &Expect) -> Vec<Construct> {
        let Some(Command { step, .. }) = &self.script[index] else { return Vec::new() };
        let mut needed = constructs::of_expectation(step, expect);
        if let Step::Invoke { export, .. } = step {
            needed.extend(
                constructs::of_several_results(expect).filter(|_| self.results(index, export) > Some(1)),
            );
        }
        needed
    }

    /// The number of results of the function that the command at `index` calls.
    fn results(&self, index: usize, export: &str) -> Option<usize> {
        // A call needs its instance first, and an instance its definition.
        let mut origins =
            std::iter::successors(Some(index), |index| self.links.needs(*index).first().copied());
        let module = Module::outline(origins.find_map(|origin| self.script[origin].as_ref()?.step.wasm())?);
        Some(module.signature(Callee::Direct(module.exported_function(export)?))?.results().len())
    }

    fn restate(&mut self, index: usize, expect: Expect) {
        if let Some(command) = &mut self.script[index] {
            command.expect = expect;
        }
    }
}

impl<R: Engine> ScriptSearch<R> {
    pub fn new(runner: R) -> ScriptSearch<R> {
        ScriptSearch { runner, known: HashMap::new(), stray: StrayDeath::default(), first_death: None }
    }

    /// How the script up to the command at `last` failed, if it did.
    fn failure(&mut self, attempt: &Attempt, last: usize) -> Result<Option<Outcome>, EngineError> {
        let failure = failure(&mut self.runner, &attempt.prefix(last + 1))?;
        if let Some(death @ (Outcome::Crash(_) | Outcome::Hang)) = &failure {
            self.first_death.get_or_insert_with(|| (last, death.clone()));
        }
        Ok(failure)
    }

    /// The name of the first of these constructs that the runner lacks.
    fn lacks(&mut self, constructs: Vec<Construct>) -> Result<Option<String>, EngineError> {
        for construct in constructs {
            if !self.known.contains_key(&construct.name) {
                let trials = construct.trials();
                let mut has = !trials.is_empty();
                for (case, holds) in trials {
                    match self.stray.probe(|| failure(&mut self.runner, &case), Clone::clone)? {
                        // This says nothing of the runner, so the next case asks again.
                        Some(Outcome::Killed) => return Ok(Some(construct.name)),
                        // The command that needs the construct will die in the same way, and be a finding.
                        Some(Outcome::Crash(_) | Outcome::Hang) => {}
                        failure => has &= failure.is_none() == holds,
                    }
                }
                self.known.insert(construct.name.clone(), has);
            }
            if !self.known[&construct.name] {
                return Ok(Some(construct.name));
            }
        }
        Ok(None)
    }

    /// Leaves out of the script what the runner cannot read.
    fn prepare(&mut self, case: &Case) -> Result<Attempt, EngineError> {
        let script = case.commands.iter().map(|command| Some(without_wording(command))).collect();
        let mut attempt =
            Attempt { links: Links::of(case), script, outcomes: vec![None; case.commands.len()] };
        let unsupported = |name| Some(Outcome::Unsupported(format!("the script runner lacks {name}")));
        for (index, command @ Command { expect, .. }) in case.commands.iter().enumerate() {
            if attempt.script[index].is_none() {
                continue;
            }
            if let Some(name) = self.lacks(constructs::of_step(command, uses_a_name(case, index)))? {
                attempt.outcomes[index] = unsupported(name);
                attempt.remove(index);
            } else if let Some(name) = self.lacks(attempt.constructs(index, expect))? {
                attempt.outcomes[index] = unsupported(name);
                // A call whose results cannot be checked is still made, for its effects.
                let returns = matches!(expect, Expect::Return(_));
                if returns && self.lacks(attempt.constructs(index, &Expect::Success))?.is_none() {
                    attempt.restate(index, Expect::Success);
                } else {
                    attempt.remove(index);
                }
            }
        }
        Ok(attempt)
    }

    /// The first command from `start` on that fails, and how. Those before `start` are known to pass.
    fn first_failure(
        &mut self,
        attempt: &Attempt,
        start: usize,
    ) -> Result<Option<(usize, Outcome)>, EngineError> {
        let suspects: Vec<usize> =
            (start..attempt.script.len()).filter(|i| attempt.script[*i].is_some()).collect();
        let Some(last) = suspects.last() else { return Ok(None) };
        let Some(mut failure) = self.failure(attempt, *last)? else { return Ok(None) };
        let (mut low, mut high) = (0, suspects.len() - 1);
        while low < high && failure != Outcome::Killed {
            // A prefix that hangs costs a whole timeout, so shorter ones are tried first.
            let middle = low + (high - low) / if failure == Outcome::Hang { 16 } else { 2 };
            match self.failure(attempt, suspects[middle])? {
                Some(earlier) => (high, failure) = (middle, earlier),
                None => low = middle + 1,
            }
        }
        Ok(Some((suspects[low], failure)))
    }

    /// Whether the command at `index` passes with another expectation, which it then keeps.
    fn passes_as(
        &mut self,
        attempt: &mut Attempt,
        index: usize,
        expect: Expect,
    ) -> Result<bool, EngineError> {
        let is_new = attempt.script[index].as_ref().is_some_and(|command| command.expect != expect);
        if !is_new || self.lacks(attempt.constructs(index, &expect))?.is_some() {
            return Ok(false);
        }
        attempt.restate(index, expect);
        Ok(self.failure(attempt, index)?.is_none())
    }

    /// Finds out what happened in a command that failed, and leaves a script that passes up to there.
    fn explain(
        &mut self,
        attempt: &mut Attempt,
        index: usize,
        last_words: String,
    ) -> Result<Outcome, EngineError> {
        let Command { step, expect, line } =
            attempt.script[index].clone().expect("only a command in the script fails");
        let any_trap = || Expect::Trap(ExpectedTrap::Text(String::new()));
        let mentions = |parts: &[&str]| parts.iter().any(|part| last_words.to_lowercase().contains(part));
        let is_call = matches!(step, Step::Invoke { .. });
        match &expect {
            // Where decoding ends and validation begins is an engine's own affair.
            Expect::Invalid(_) if self.passes_as(attempt, index, Expect::Malformed(String::new()))? => {
                return Ok(Outcome::AsExpected);
            }
            Expect::Malformed(_) if self.passes_as(attempt, index, Expect::Invalid(String::new()))? => {
                return Ok(Outcome::AsExpected);
            }
            _ if mentions(&["stack", "exhaust", "recursion"])
                && self.passes_as(attempt, index, Expect::Exhaustion)? =>
            {
                return Ok(Outcome::Exhaustion);
            }
            // Words alone count only if the runner cannot be asked, since they may be an earlier command's.
            _ if mentions(&EXHAUSTION)
                && self.lacks(attempt.constructs(index, &Expect::Exhaustion))?.is_some() =>
            {
                attempt.remove(index);
                return Ok(Outcome::Exhaustion);
            }
            Expect::Trap(trap) if self.passes_as(attempt, index, any_trap())? => {
                let knows_wording = match constructs::of_wording(trap) {
                    Some(wording) => self.lacks(vec![wording])?.is_none(),
                    None => false,
                };
                return Ok(if knows_wording {
                    Outcome::NotAsExpected(last_words)
                } else {
                    Outcome::Trap(Trap::new(&[], "in the script runner's own words"), None)
                });
            }
            _ => {}
        }
        // A script's assertions count one by one. A generated case is one check, which has now failed.
        let is_needed = is_call && line.is_some() && attempt.later_in_group(index).next().is_some();
        if !(is_needed
            && (self.passes_as(attempt, index, Expect::Success)?
                || self.passes_as(attempt, index, any_trap())?))
        {
            attempt.remove(index);
        }
        Ok(Outcome::NotAsExpected(last_words))
    }
}

impl<R: Engine> Engine for ScriptSearch<R> {
    fn version(&self) -> String {
        self.runner.version()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let supplied = match hosts::supply(case) {
            Some(supplied) if self.lacks(vec![constructs::host_module()])?.is_some() => supplied,
            _ => return self.search(case, report),
        };
        let (case, mut is_original) = (supplied.0, supplied.1.into_iter());
        // A host module that fails is the failure of the module that it was supplied for.
        let mut failure = None;
        self.search(&case, &mut |outcome| match is_original.next() {
            Some(true) => report(failure.take().unwrap_or(outcome)),
            _ => failure = failure.take().or(Some(outcome).filter(|outcome| *outcome != Outcome::AsExpected)),
        })
    }

    fn wrapped(&self) -> Option<&dyn Engine> {
        Some(&self.runner)
    }

    fn wrapped_mut(&mut self) -> Option<&mut dyn Engine> {
        Some(&mut self.runner)
    }
}

impl<R: Engine> ScriptSearch<R> {
    fn search(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        self.first_death = None;
        let mut attempt = self.prepare(case)?;
        let (mut start, mut failures) = (0, 0);
        while let Some((index, failure)) = self.first_failure(&attempt, start)? {
            (start, failures) = (index + 1, failures + 1);
            let is_last = failures == MAX_FAILURES || is_death(&failure);
            attempt.outcomes[index] = Some(match failure {
                Outcome::NotAsExpected(last_words) => self.explain(&mut attempt, index, last_words)?,
                other => {
                    attempt.remove(index);
                    other
                }
            });
            if is_last {
                attempt.outcomes[start..].fill(Some(Outcome::NotRun));
                break;
            }
        }
        if !attempt.outcomes.iter().flatten().any(is_death)
            && let Some((index, death)) = self.first_death.take().or_else(|| Some((0, self.stray.take()?)))
            && let Some(outcome) = attempt.outcomes.get_mut(index)
        {
            *outcome = Some(death);
        }
        attempt.outcomes.into_iter().for_each(|outcome| report(outcome.unwrap_or(Outcome::AsExpected)));
        Ok(())
    }
}

/// How the runner failed on a script, if it did.
fn failure(runner: &mut dyn Engine, script: &Case) -> Result<Option<Outcome>, EngineError> {
    let mut answer = Outcome::AsExpected;
    if !script.commands.is_empty() {
        runner.run(script, &mut |outcome| answer = outcome)?;
    }
    Ok(Some(answer).filter(|answer| *answer != Outcome::AsExpected))
}

/// No two engines word a refusal alike. Runners that compare look for the text, and so find the empty one.
fn without_wording(command: &Command) -> Command {
    let mut command = command.clone();
    if let Expect::Invalid(message) | Expect::Malformed(message) | Expect::Unlinkable(message) =
        &mut command.expect
    {
        message.clear();
    }
    command
}

/// Whether the command refers to an instance other than the newest.
fn uses_a_name(case: &Case, index: usize) -> bool {
    let (Step::Register { instance, .. } | Step::Invoke { instance, .. } | Step::Get { instance, .. }) =
        &case.commands[index].step
    else {
        return false;
    };
    let newest = case.commands[..index].iter().rev().find_map(|command| match command.step {
        Step::Module { instance, .. } | Step::Instance { instance, .. } => Some(instance),
        _ => None,
    });
    newest != Some(*instance)
}

#[cfg(test)]
mod tests;
