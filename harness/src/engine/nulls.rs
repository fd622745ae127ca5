//! Passes null in place of each host object, for a way in that cannot pass one.
//!
//! That changes some answers. The reference gives the new ones, and the engine is held to those.

use crate::case::{Case, Command, Expect, FloatPattern, Hierarchy, Outcome, Pattern, Ref, Step, Value};
use crate::engine::death::is_death;
use crate::engine::linked::reference::{Facts, Reference};

/// A case without host objects.
pub(super) struct WithNulls {
    pub case: Case,
    changes: Vec<NullEffect>,
}

/// What null does to a command's answer.
#[derive(Clone, Copy, PartialEq)]
enum NullEffect {
    None,
    /// It has another, which the case now expects.
    Restated,
    /// It has none that the specification settles.
    Open,
}

impl WithNulls {
    /// `None` if the case passes no host object.
    pub fn of(original: &Case) -> Option<WithNulls> {
        let passes_one = |command: &Command| match &command.step {
            Step::Invoke { args, .. } => args.iter().any(|argument| null_for(*argument).is_some()),
            _ => false,
        };
        let mut case = original.commands.iter().any(passes_one).then(|| original.clone())?;
        for command in &mut case.commands {
            if let Step::Invoke { args, .. } = &mut command.step {
                args.iter_mut().for_each(|argument| *argument = null_for(*argument).unwrap_or(*argument));
            }
        }
        let [before, after] = [original, &case].map(|case| Reference::default().observe(case));
        let change =
            |(command, ((before, _), (after, facts))): (&mut Command, ((Outcome, _), (Outcome, Facts)))| {
                let is_same = before.without_backtrace() == after.clone().without_backtrace();
                if is_same && !matches!(after, Outcome::Limit(_)) && facts.nondeterminism.is_none() {
                    return NullEffect::None;
                }
                match (expectation(after, &facts), &command.expect) {
                    (Some(Expect::Return(_)), Expect::Success) => NullEffect::None,
                    (Some(expect), _) => {
                        command.expect = expect;
                        NullEffect::Restated
                    }
                    (None, _) => NullEffect::Open,
                }
            };
        let changes = case.commands.iter_mut().zip(before.into_iter().zip(after)).map(change).collect();
        Some(WithNulls { case, changes })
    }

    /// The outcomes to report for the original commands, with `None` for each that has not been checked.
    pub fn outcomes(&self, outcomes: Vec<Outcome>) -> impl Iterator<Item = Option<Outcome>> {
        let fails = |(outcome, command): (&Outcome, &Command)| {
            !matches!(outcome, Outcome::Unsupported(_) | Outcome::Limit(_)) && !command.expect.holds(outcome)
        };
        let last_failure = outcomes.iter().zip(&self.case.commands).rposition(fails).unwrap_or(0);
        (outcomes.into_iter().enumerate())
            .map(move |(index, outcome)| self.outcome(index, outcome, last_failure))
    }

    /// A generated case with nulls is as good a case as any. A script's assertion is about its own arguments, and is
    /// skipped unless that would hide a later failure.
    fn outcome(&self, index: usize, outcome: Outcome, last_failure: usize) -> Option<Outcome> {
        let command = &self.case.commands[index];
        match (self.changes[index], outcome) {
            (change, outcome) if change == NullEffect::None || is_death(&outcome) => Some(outcome),
            (NullEffect::Open, _) => None,
            (_, outcome) if command.expect.holds(&outcome) => {
                (command.line.is_none() || index < last_failure).then_some(Outcome::AsExpected)
            }
            (_, Outcome::Return(values)) => {
                let values: Vec<String> = values.iter().map(Value::to_string).collect();
                let values = values.join(" ");
                Some(Outcome::NotAsExpected(format!("with null for each host object, {values} is wrong")))
            }
            (_, outcome) => Some(outcome),
        }
    }
}

fn null_for(argument: Value) -> Option<Value> {
    match argument {
        Value::Ref(Ref::Extern(_)) => Some(Value::Ref(Ref::Null(Hierarchy::Extern))),
        Value::Ref(Ref::Host(_)) => Some(Value::Ref(Ref::Null(Hierarchy::Any))),
        _ => None,
    }
}

fn expectation(outcome: Outcome, facts: &Facts) -> Option<Expect> {
    let pattern = |value: Value| {
        let nans = [Pattern::F32(FloatPattern::ArithmeticNan), Pattern::F64(FloatPattern::ArithmeticNan)];
        nans.into_iter()
            .find(|nan| facts.computed_nan && nan.matches(value))
            .unwrap_or(Pattern::Exactly(value))
    };
    match outcome {
        Outcome::Return(values) if facts.nondeterminism.is_none() => {
            Some(Expect::Return(values.into_iter().map(pattern).collect()))
        }
        _ => None,
    }
}
