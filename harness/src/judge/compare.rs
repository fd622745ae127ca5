//! Judges one command's outcome against what was expected of it.

use std::mem::discriminant;
use std::time::Duration;

use super::cost::{Cost, is_shallow};
use super::support;
use super::symptom::{Kind, Symptom};
use super::verdict::{Actual, Divergence, Freedom, Skip, Verdict};
use crate::case::{
    Backtrace, Case, Expect, ExpectedTrap, Interruption, Links, Outcome, Pattern, Trap, TrapKind, Value,
};
use crate::engine::linked::reference::{Facts, Nondeterminism, Reference};
use crate::engine::probe::Stack;

/// What the reference did with each command of a case.
pub(super) type Observations = [(Outcome, Facts)];

/// Every engine grants a case this many bytes of memories and tables. Beyond them, a grow may fail.
pub(crate) const GRANTED_MEMORY: u64 = 64 << 20;

/// A case whose commands are being judged.
pub(super) struct Context<'a> {
    pub case: &'a Case,
    pub links: &'a Links,
    /// Called only on a mismatch, since a script that passes needs no reference.
    pub observations: &'a dyn Fn() -> &'a Observations,
    pub timeout: Duration,
    pub stack: Stack,
    pub shows_values: bool,
    /// False once the engine has been seen to grant them all.
    pub may_refuse_grows: bool,
}

impl Context<'_> {
    pub fn compare(&self, index: usize, outcome: &Outcome) -> Verdict {
        let expect = &self.case.commands[index].expect;
        match outcome {
            _ if expect.holds(outcome) => Verdict::Agree,
            Outcome::NotRun => Verdict::Skipped(Skip::EarlierFailure),
            Outcome::Unsupported(what) => Verdict::Skipped(Skip::Unsupported(what.clone())),
            Outcome::Limit(_) => Verdict::Inconclusive(Freedom::EngineLimit),
            // How much a short call may do on its budget is the engine's choice.
            Outcome::Trap(trap, _)
                if trap.kinds == [TrapKind::Interrupted] && Interruption::of(self.case).is_some() =>
            {
                Verdict::Inconclusive(Freedom::EngineLimit)
            }
            Outcome::Killed => Verdict::Inconclusive(Freedom::Killed),
            Outcome::Trap(trap, _)
                if trap.kinds.is_empty() && matches!(expect, Expect::Trap(_) | Expect::Exhaustion) =>
            {
                Verdict::Inconclusive(Freedom::UnknownTrap)
            }
            _ => self.mismatch(index, outcome),
        }
    }

    fn mismatch(&self, index: usize, outcome: &Outcome) -> Verdict {
        let command = &self.case.commands[index];
        let (reference, facts) = &(self.observations)()[index];
        if let (Expect::Trap(expected), Outcome::Trap(trap, _), Outcome::Trap(first, _)) =
            (&command.expect, outcome, reference)
        {
            // The specification has one `trap`, so an engine may name any whose condition holds.
            let applicable = Trap::new(&[&first.kinds[..], &facts.other_traps].concat(), &first.message);
            if expected.matches(&applicable) && trap.kinds.iter().any(|kind| applicable.kinds.contains(kind))
            {
                return Verdict::Agree;
            }
        }
        let mut note = (!command.expect.holds(reference) && !matches!(outcome, Outcome::Crash(_)))
            .then(|| format!("the script may be wrong: the reference gives {}", describe(reference)));
        let refusal = matches!(command.expect, Expect::Invalid(_) | Expect::Malformed(_));
        let symptom = match (&command.expect, outcome) {
            (_, Outcome::Crash(message)) => Symptom::new(Kind::Crash, message),
            _ if matches!(reference, Outcome::Unsupported(_)) => {
                return Verdict::Skipped(Skip::OtherProposal);
            }
            (_, Outcome::Return(_) | Outcome::Rejected(_) | Outcome::NotAsExpected(_)) if facts.disputed => {
                return Verdict::Inconclusive(Freedom::Disputed);
            }
            _ if self.may_refuse_grows && self.grows_large(index) => {
                return Verdict::Inconclusive(Freedom::FailedGrow);
            }
            // What is too large for the reference may take an engine any time to set up.
            (_, Outcome::Hang)
                if matches!(reference, Outcome::Limit(_))
                    && (facts.allocates || command.step.wasm().is_some()) =>
            {
                return Verdict::Inconclusive(Freedom::ReferenceLimit);
            }
            (_, Outcome::Hang) if self.is_long(index) => return Verdict::Inconclusive(Freedom::TooSlow),
            (Expect::Exhaustion, Outcome::Return(_) | Outcome::NotAsExpected(_)) => {
                Kind::MissingExhaustion.into()
            }
            (Expect::Trap(ExpectedTrap::Kind(TrapKind::Interrupted)), _)
                if self.ran_to_end(index, outcome) =>
            {
                Kind::MissingInterruption.into()
            }
            (expect, Outcome::Hang) => kind_of_timeout(expect).into(),
            (_, Outcome::Exhaustion) if !is_shallow(facts) => {
                return Verdict::Inconclusive(Freedom::DeepRecursion);
            }
            (_, Outcome::Exhaustion) if facts.tail_calls == 0 => {
                return Verdict::Inconclusive(Freedom::EngineLimit);
            }
            (_, Outcome::Exhaustion) => {
                let Facts { tail_calls, peak_depth, .. } = facts;
                note = Some(format!("the reference made {tail_calls} tail calls at a depth of {peak_depth}"));
                Kind::StackGrowth.into()
            }
            _ if refusal && command.step.wasm().is_some_and(support::needs_other_proposal) => {
                return Verdict::Inconclusive(Freedom::LaterProposal);
            }
            (_, Outcome::Rejected(message) | Outcome::Unlinkable(message)) => {
                Symptom::new(Kind::RejectsValid, message)
            }
            (Expect::Invalid(_) | Expect::Malformed(_) | Expect::Unlinkable(_), _) => {
                Kind::AcceptsInvalid.into()
            }
            // A script runner may have run out of stack without saying so in words that we know.
            (_, Outcome::NotAsExpected(_)) if !is_shallow(facts) => {
                return Verdict::Inconclusive(Freedom::DeepRecursion);
            }
            (Expect::Trap(_) | Expect::Exception, _) | (_, Outcome::Trap(..) | Outcome::Exception) => {
                Kind::WrongTrap.into()
            }
            _ if command.step.wasm().is_some() => Kind::RejectsValid.into(),
            _ => Kind::WrongResult.into(),
        };
        let (expected, actual) = (describe_expectation(&command.expect), Actual::Outcome(outcome.clone()));
        Verdict::Diverge(Divergence { symptom, command: index, expected, actual, note })
    }

    /// Whether a call that was to be interrupted ended as it does if it is not. Any other trap is a wrong one.
    fn ran_to_end(&self, index: usize, outcome: &Outcome) -> bool {
        let mut unlimited = self.case.select(0..=index);
        unlimited.settings.remove(Interruption::SETTING);
        let ending = || Reference::default().observe(&unlimited).swap_remove(index).0;
        match outcome {
            Outcome::Return(_) => true,
            Outcome::Trap(..) | Outcome::Exception => discriminant(outcome) == discriminant(&ending()),
            _ => false,
        }
    }

    /// Whether this command, or one before it, grows a memory or a table beyond what every engine grants.
    fn grows_large(&self, index: usize) -> bool {
        let earlier = || self.links.members(index).take_while(move |other| *other <= index);
        let modest = Reference { memory: GRANTED_MEMORY, ..Reference::default() };
        let refused =
            |(_, facts): &(Outcome, Facts)| facts.nondeterminism == Some(Nondeterminism::FailedGrow);
        earlier().any(|other| (self.observations)()[other].1.grows)
            && modest.observe(&self.case.select(earlier())).iter().any(refused)
    }

    pub fn cost(&self, indices: impl Iterator<Item = usize>) -> Cost {
        let observations = (self.observations)();
        Cost::of(indices.map(|index| (&self.case.commands[index], &observations[index])), self.stack)
    }

    /// Whether the commands up to this one could rightly take a slow engine the whole timeout.
    /// A script runner does not say how far it came, so there the later ones count too.
    fn is_long(&self, index: usize) -> bool {
        let ran = self.links.members(index).take_while(|other| *other <= index || !self.shows_values);
        self.cost(ran).may_exceed(self.timeout)
    }
}

/// A recursion that never ends has not exhausted the stack, however that has been shown.
pub(super) fn kind_of_timeout(expect: &Expect) -> Kind {
    if *expect == Expect::Exhaustion { Kind::MissingExhaustion } else { Kind::Hang }
}

/// The backtrace oracle: an engine's frames at a trap are the reference's, as far as it keeps them.
pub(super) fn backtrace(command: usize, reference: &Outcome, engine: &Outcome) -> Option<Divergence> {
    let (Outcome::Trap(_, Some(live)), Outcome::Trap(_, Some(shown))) = (reference, engine) else {
        return None;
    };
    let kept = [live.limit, shown.limit].into_iter().flatten().min().unwrap_or(usize::MAX);
    let frames = |trace: &Backtrace| trace.functions.iter().take(kept).copied().collect::<Vec<_>>();
    (frames(live) != frames(shown)).then(|| Divergence {
        symptom: Kind::WrongBacktrace.into(),
        command,
        expected: format!("frames of functions {:?}, innermost first", frames(live)),
        actual: Actual::Measured(format!("frames of functions {:?}, innermost first", frames(shown))),
        note: None,
    })
}

fn results(results: impl Iterator<Item = String>) -> String {
    let results: Vec<String> = results.collect();
    if results.is_empty() { "success, with no results".into() } else { results.join(" ") }
}

/// An outcome in words.
pub(crate) fn describe(outcome: &Outcome) -> String {
    match outcome {
        Outcome::Return(values) => results(values.iter().map(Value::to_string)),
        Outcome::Trap(trap, _) => format!("trap: {}", trap.message),
        Outcome::Exhaustion => "call stack exhausted".into(),
        Outcome::Exception => "an uncaught exception".into(),
        Outcome::Rejected(message) => format!("rejected: {message}"),
        Outcome::Unlinkable(message) => format!("unlinkable: {message}"),
        Outcome::BadCall(message) => message.clone(),
        Outcome::Limit(message) => format!("a limit: {message}"),
        Outcome::Unsupported(what) => format!("not supported: {what}"),
        Outcome::NotRun => "nothing, since an earlier command failed".into(),
        Outcome::AsExpected => "what the script expects".into(),
        Outcome::NotAsExpected(output) => format!("the runner failed: {output}"),
        Outcome::Crash(message) => format!("crash: {message}"),
        Outcome::Killed => "the engine was killed".into(),
        Outcome::Hang => "no answer within the timeout".into(),
    }
}

impl std::fmt::Display for Actual {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Actual::Outcome(outcome) => f.write_str(&describe(outcome)),
            Actual::Measured(words) => f.write_str(words),
        }
    }
}

/// An expectation in words.
pub(crate) fn describe_expectation(expect: &Expect) -> String {
    match expect {
        Expect::Success => "success".into(),
        Expect::Return(patterns) => results(patterns.iter().map(Pattern::to_string)),
        Expect::Trap(trap) => format!("trap: {trap}"),
        Expect::Exhaustion => describe(&Outcome::Exhaustion),
        Expect::Exception => describe(&Outcome::Exception),
        Expect::Invalid(message) | Expect::Malformed(message) => format!("rejected: {message}"),
        Expect::Unlinkable(message) => format!("unlinkable: {message}"),
    }
}
