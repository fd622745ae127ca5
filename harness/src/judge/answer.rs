//! Has the reference run a case, and writes its answers into the case as assertions.

use std::collections::{HashMap, HashSet};

use super::compare::Observations;
use super::verdict::{Freedom, Skip, Verdict};
use crate::case::{Case, Command, Expect, ExpectedTrap, FloatPattern, Links, Outcome, Pattern, Step, Value};
use crate::engine::linked::reference::{Facts, Nondeterminism, Reference};

/// Fewer frames than any engine has, and a prime, so that no pattern in a count hides the difference.
const SMALL_STACK: u32 = 101;

/// A case that asserts exactly what the specification settles.
#[derive(Clone, Debug)]
pub(crate) struct Answered {
    pub case: Case,
    /// What the reference did with each command of `case`.
    pub observations: Vec<(Outcome, Facts)>,
    /// Why some commands were left out: the verdict, unless one of the others diverges.
    pub open: Option<Verdict>,
}

impl Answered {
    pub fn tail_calls(&self) -> u64 {
        self.observations.iter().map(|(_, facts)| facts.tail_calls).sum()
    }
}

/// Replaces every expectation with the reference's answer.
///
/// A command whose answer is open is left out, and so is every later one that could see its effects.
pub(crate) fn answer(case: Case, reference: Reference) -> Answered {
    let observations = reference.observe(&case);
    answer_observed(case, observations, reference)
}

/// The same for a case that the reference has run already.
pub(crate) fn answer_observed(
    case: Case,
    observations: Vec<(Outcome, Facts)>,
    reference: Reference,
) -> Answered {
    // Groups matter only after a command that may be left out.
    let is_settled = |(outcome, facts): &(Outcome, Facts)| {
        facts.nondeterminism.is_none()
            && matches!(
                outcome,
                Outcome::Return(_) | Outcome::Trap(..) | Outcome::Exception | Outcome::Rejected(_)
            )
    };
    let links = (!observations.iter().all(is_settled)).then(|| Links::of(&case));
    let group = |index| links.as_ref().map_or(0, |links| links.group(index));
    let on_other_stack = links
        .as_ref()
        .map(|links| on_other_stack(&case, links, &observations, reference))
        .unwrap_or_default();
    let Case { commands, settings } = case;
    let mut answered =
        Answered { case: Case { commands: Vec::new(), settings }, observations: Vec::new(), open: None };
    let mut open_groups = HashSet::new();
    for (index, (command, (outcome, facts))) in commands.into_iter().zip(observations).enumerate() {
        if open_groups.contains(&group(index)) {
            continue;
        }
        let asserted = match (&outcome, on_other_stack.get(&index)) {
            (Outcome::Unsupported(_), None) => Err(Verdict::Skipped(Skip::OtherProposal)),
            (_, None) => assertion(command, &outcome, &facts).map_err(Verdict::Inconclusive),
            (Outcome::Return(_), Some(Outcome::Return(_))) if facts.nondeterminism.is_none() => {
                Ok(Some(Command { expect: Expect::Success, ..command }))
            }
            (_, Some(_)) => Err(Verdict::Inconclusive(Freedom::DeepRecursion)),
        };
        match asserted {
            Ok(None) => {}
            Ok(Some(command)) => {
                answered.case.commands.push(command);
                answered.observations.push((outcome, facts));
            }
            Err(verdict) => {
                open_groups.insert(group(index));
                answered.open.get_or_insert(verdict);
            }
        }
    }
    answered
}

/// A recursion that exhausts the stack leaves a state that tells how deep it came, which is the engine's
/// choice. These are the later commands that go another way on a smaller stack, with their outcomes there.
fn on_other_stack(
    case: &Case,
    links: &Links,
    observations: &Observations,
    reference: Reference,
) -> HashMap<usize, Outcome> {
    let mut exhausted = HashSet::new();
    let is_later = |index: &usize| {
        let later = exhausted.contains(&links.group(*index));
        exhausted.extend((observations[*index].0 == Outcome::Exhaustion).then(|| links.group(*index)));
        later
    };
    let later: Vec<usize> = (0..observations.len()).filter(is_later).collect();
    let small = if later.is_empty() {
        Vec::new()
    } else {
        Reference { depth: SMALL_STACK, ..reference }.observe(case)
    };
    let differing = later.into_iter().filter(|index| small[*index].0 != observations[*index].0);
    differing.map(|index| (index, small[index].0.clone())).collect()
}

/// The command as an assertion of `outcome`; `None` if it has nothing to run on.
fn assertion(command: Command, outcome: &Outcome, facts: &Facts) -> Result<Option<Command>, Freedom> {
    if let Some(nondeterminism) = facts.nondeterminism {
        return Err(match nondeterminism {
            Nondeterminism::NanBits => Freedom::NanBits,
            Nondeterminism::RelaxedSimd => Freedom::RelaxedSimd,
            Nondeterminism::FailedGrow => Freedom::FailedGrow,
        });
    }
    let Command { mut step, expect, line } = command;
    let expect = match outcome {
        Outcome::Return(values) if matches!(step, Step::Invoke { .. } | Step::Get { .. }) => {
            Expect::Return(values.iter().map(|value| pattern(*value, facts)).collect())
        }
        Outcome::Return(_) => Expect::Success,
        Outcome::Trap(trap, _) => Expect::Trap(ExpectedTrap::Kind(trap.kinds[0])),
        Outcome::Exception => Expect::Exception,
        Outcome::Rejected(message) => {
            if let Step::Module { instance, wasm } = step {
                step = Step::Define { definition: instance, wasm };
            }
            // Script runners compare the wording, and know only the suite's part of it.
            let wording = message.split([':', '(']).next().unwrap_or_default().trim_end();
            if matches!(expect, Expect::Malformed(_)) { expect } else { Expect::Invalid(wording.into()) }
        }
        Outcome::Unlinkable(message) => Expect::Unlinkable(message.clone()),
        // Only the case's author knows that a recursion is deeper than any engine's stack.
        Outcome::Exhaustion if expect == Expect::Exhaustion => expect,
        Outcome::Exhaustion => return Err(Freedom::DeepRecursion),
        Outcome::NotRun | Outcome::BadCall(_) => return Ok(None),
        _ => return Err(Freedom::ReferenceLimit),
    };
    Ok(Some(Command { step, expect, line }))
}

/// Arithmetic may give any quiet NaN. A NaN that was only moved keeps its bits.
pub(super) fn pattern(value: Value, facts: &Facts) -> Pattern {
    let nan = match value {
        Value::F32(_) => Pattern::F32(FloatPattern::ArithmeticNan),
        _ => Pattern::F64(FloatPattern::ArithmeticNan),
    };
    if facts.computed_nan && nan.matches(value) { nan } else { Pattern::Exactly(value) }
}
