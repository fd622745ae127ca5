//! Judges one command's outcome against what was expected of it.

use std::time::Duration;

use super::support;
use super::verdict::{Divergence, Freedom, Kind, Skip, Symptom, Verdict};
use crate::case::{Backtrace, Case, Expect, Links, Outcome, Pattern, Trap, Value};
use crate::engine::linked::reference::{Facts, Nondeterminism, Reference};

/// What the reference did with each command of a case.
pub(super) type Observations = [(Outcome, Facts)];

/// Every engine has room for this many frames that hold this many slots between them.
const SHALLOW_DEPTH: u64 = 16;
const SHALLOW_SLOTS: u64 = 4096;

/// The slowest engine on a busy machine takes at least this many steps a second.
const SLOWEST_STEPS_PER_SECOND: f64 = 100_000.0;
/// What a command and a byte of a module may cost that engine, in steps.
const STEPS_PER_COMMAND: u64 = 500;
const STEPS_PER_BYTE: u64 = 10;
/// Optimizers take quadratic time over many live values. Each byte costs one more step for this many others.
const BYTES_PER_FURTHER_STEP: u64 = 300;
/// The frames that fill that engine's stack.
const SLOWEST_STACK: u64 = 10_000;

/// Every engine grants a case this many bytes of memories and tables. Beyond them, a grow may fail.
pub(crate) const GRANTED_MEMORY: u64 = 64 << 20;

pub(super) fn is_shallow(facts: &Facts) -> bool {
    facts.peak_depth <= SHALLOW_DEPTH && facts.peak_slots <= SHALLOW_SLOTS
}

/// A case whose commands are being judged.
pub(super) struct Context<'a> {
    pub case: &'a Case,
    pub links: &'a Links,
    /// Called only on a mismatch, since a script that passes needs no reference.
    pub observations: &'a dyn Fn() -> &'a Observations,
    pub timeout: Duration,
}

impl Context<'_> {
    pub fn compare(&self, index: usize, outcome: &Outcome) -> Verdict {
        let expect = &self.case.commands[index].expect;
        match outcome {
            _ if holds(expect, outcome) => Verdict::Agree,
            Outcome::NotRun => Verdict::Skipped(Skip::EarlierFailure),
            Outcome::Unsupported(what) => Verdict::Skipped(Skip::Unsupported(what.clone())),
            Outcome::Limit(_) => Verdict::Inconclusive(Freedom::EngineLimit),
            Outcome::Killed => Verdict::Inconclusive(Freedom::Killed),
            Outcome::Trap(trap, _) if trap.kinds.is_empty() && matches!(expect, Expect::Trap(_)) => {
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
        let mut note = (!holds(&command.expect, reference) && !matches!(outcome, Outcome::Crash(_)))
            .then(|| format!("the script may be wrong: the reference gives {}", describe(reference)));
        let refusal = matches!(command.expect, Expect::Invalid(_) | Expect::Malformed(_));
        let symptom = match (&command.expect, outcome) {
            (_, Outcome::Crash(message)) => Symptom::new(Kind::Crash, message),
            _ if matches!(reference, Outcome::Unsupported(_)) => {
                return Verdict::Skipped(Skip::OtherProposal);
            }
            _ if self.grows_large(index) => return Verdict::Inconclusive(Freedom::FailedGrow),
            // What is too large for the reference may take an engine any time to set up.
            (_, Outcome::Hang)
                if matches!(reference, Outcome::Limit(_))
                    && (facts.allocates || command.step.wasm().is_some()) =>
            {
                return Verdict::Inconclusive(Freedom::ReferenceLimit);
            }
            (_, Outcome::Hang) if self.is_long(index) => return Verdict::Inconclusive(Freedom::TooSlow),
            (Expect::Exhaustion, Outcome::Return(_) | Outcome::NotAsExpected(_) | Outcome::Hang) => {
                Kind::MissingExhaustion.into()
            }
            (_, Outcome::Hang) => Kind::Hang.into(),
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
        let (expected, actual) = (describe_expectation(&command.expect), describe(outcome));
        Verdict::Diverge(Divergence { symptom, command: index, expected, actual, note })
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

    /// Whether the commands that ran with this one could rightly take a slow engine the whole timeout.
    ///
    /// A script that asserts the end of what the reference cannot finish has only its own word to go by.
    fn is_long(&self, index: usize) -> bool {
        let observations = (self.observations)();
        let cost = |other: usize| {
            let bytes = self.case.commands[other].step.wasm().map_or(0, <[u8]>::len) as u64;
            let steps = match &observations[other] {
                (Outcome::Limit(_), _) => 0,
                (Outcome::Exhaustion, facts) => deep_cost(facts, SLOWEST_STACK),
                (_, facts) => deep_cost(facts, facts.peak_depth),
            };
            steps + STEPS_PER_COMMAND + bytes * (STEPS_PER_BYTE + bytes / BYTES_PER_FURTHER_STEP)
        };
        let steps: u64 = self.links.members(index).map(cost).sum();
        steps as f64 > self.timeout.as_secs_f64() * SLOWEST_STEPS_PER_SECOND
    }
}

/// What a command may cost if its recursion goes `depth` frames deep. An engine may walk all of them at
/// each throw, for a backtrace, and at each allocation, for a collection.
fn deep_cost(facts: &Facts, depth: u64) -> u64 {
    let walks = if facts.allocates && !is_shallow(facts) { depth * depth } else { 0 };
    let share = depth.max(1) as f64 / facts.peak_depth.max(1) as f64;
    (facts.steps as f64 * share) as u64 + walks
}

/// Whether the outcome is the expected one.
pub(super) fn holds(expect: &Expect, outcome: &Outcome) -> bool {
    match (expect, outcome) {
        (Expect::Return(patterns), Outcome::Return(values)) => Pattern::all_match(patterns, values),
        (Expect::Trap(expected), Outcome::Trap(trap, _)) => expected.matches(trap),
        (_, Outcome::AsExpected)
        | (Expect::Success, Outcome::Return(_))
        | (Expect::Exhaustion, Outcome::Exhaustion)
        | (Expect::Exception, Outcome::Exception)
        // Engines do not say whether decoding or validation failed.
        | (Expect::Invalid(_) | Expect::Malformed(_), Outcome::Rejected(_))
        | (Expect::Unlinkable(_), Outcome::Unlinkable(_)) => true,
        _ => false,
    }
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
        actual: format!("frames of functions {:?}, innermost first", frames(shown)),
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

/// An expectation in words.
fn describe_expectation(expect: &Expect) -> String {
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
