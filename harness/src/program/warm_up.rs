//! Makes a case's calls again and again, so that an engine compiles its code as hot.

use crate::case::{Case, Expect, Step};
use crate::engine::linked::reference::Reference;
use crate::judge::{self, Answered};

/// Enough for the lowest thresholds of an engine with three tiers.
const MOST_ROUNDS: u64 = 500;
const MOST_CALLS: u64 = 10_000;
const MOST_STEPS: u64 = 1 << 27;

/// The case with its calls repeated and answered, and how often each is made. `None` if it has none, or they are too long to repeat.
pub(crate) fn repeated(case: &Case, reference: Reference) -> Option<(Answered, u64)> {
    let is_repeated = |index: &usize| {
        matches!(case.commands[*index].step, Step::Invoke { .. })
            && case.commands[*index].expect != Expect::Exhaustion
    };
    let observations = Reference { fuel: reference.fuel.min(MOST_STEPS), ..reference }.observe(case);
    let calls = Vec::from_iter((0..case.commands.len()).filter(is_repeated));
    let steps: u64 = calls.iter().map(|call| observations[*call].1.steps).sum();
    let rounds = MOST_ROUNDS.min(MOST_CALLS.checked_div(calls.len() as u64)?).min(MOST_STEPS / steps.max(1));
    let again = (1..rounds).flat_map(|_| calls.iter().copied());
    // A call that took few steps at first may take any number in the state that the others leave.
    let reference = Reference { fuel: reference.fuel.min(steps.saturating_mul(4).max(1 << 20)), ..reference };
    (rounds > 1)
        .then(|| (judge::answer(case.select((0..case.commands.len()).chain(again)), reference), rounds))
}
