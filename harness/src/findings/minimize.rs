//! Drives the reducer with the judge: a candidate is kept if it shows the same symptom.

use std::time::{Duration, Instant};

use super::failure::Failure;
use super::identity::is_near;
use super::variant::{Budget, Variants};
use crate::case::{Case, Expect, Outcome};
use crate::engine::linked::reference::{Facts, Nondeterminism, Reference};
use crate::judge::{GRANTED_MEMORY, Kind, Patience, Symptom};
use crate::reduce::{ReductionEnd, reduce, simplest_chains};
use crate::replay;

/// No engine has a stack of this many frames, so a recursion that gets here is still unbounded.
const UNBOUNDED_DEPTH: u32 = 1 << 22;
/// Filling that takes long, so a candidate need only get this deep, and only the result all the way.
const LIKELY_UNBOUNDED_DEPTH: u32 = 1 << 15;
/// As many frames as a campaign gives the reference.
const SMALL_STACK: u32 = 2000;
/// For a chain of this many hops, the simplest chains are tried first.
const LONG_CHAIN: u64 = 1 << 12;
/// A reduced hang must last this many times as long as each step of its reduction did.
const HANG_MARGIN: u32 = 10;

/// Hears the fraction of its budget that a reduction has spent, and the smallest case so far.
pub(super) type OnProgress<'a> = &'a mut dyn FnMut(f64, &Case);

/// Has record and replay cut a large program down to one function, in at most half of the time until `end`.
///
/// One wrong value can lead a program to a trap or into an endless loop, while its replay ends at that value.
/// So the result may have another symptom.
pub(super) fn cut_down(
    variants: &mut Variants,
    failure: Failure,
    budget: &Budget,
    end: Instant,
    progress: OnProgress,
) -> Failure {
    let (now, mut found) = (Instant::now(), None);
    let deadline = now + end.saturating_duration_since(now) / 2;
    let shows_it = |replayed: &Failure| {
        replayed.symptom() == failure.symptom()
            || (is_near(failure.symptom(), replayed.symptom()) && !replayed.is_timeout())
    };
    // An error or an interruption ends the search as a success would.
    replay::shrink(&failure.case, failure.symptom().kind, variants.reference, deadline, &mut |candidate| {
        progress(budget.fraction(), &failure.case);
        found = variants.run(candidate).failure().filter(shows_it);
        found.is_some() || variants.has_failed() || budget.is_late()
    });
    found.unwrap_or(failure)
}

/// The smallest case with this one's symptom that the budget allows for. A variant that takes longer than `limit` hangs.
pub(super) fn minimize(
    variants: &mut Variants,
    mut failure: Failure,
    budget: &Budget,
    limit: &mut Duration,
    progress: OnProgress,
) -> (Failure, ReductionEnd) {
    let (given, timeout) = (variants.reference, variants.subject.profile.timeout);
    let modest = sparing(given, &failure.case);
    let end = loop {
        variants.patience = Patience::Brief(*limit);
        let (mut steps, end) = search(variants, &failure, modest, budget, progress);
        // A short limit can mistake a busy machine for a hang, and an engine may fail only at times.
        // Then the last step that fails again is the better evidence.
        let patient =
            if failure.is_timeout() { (*limit * HANG_MARGIN).min(timeout) } else { timeout.max(*limit) };
        (variants.reference, variants.patience) = (modest, Patience::Brief(patient));
        let all = steps.len();
        while let Some(step) = steps.pop() {
            let again = variants.charging(budget, |variants| variants.run(&step.case)).same();
            // If the engine cannot be started any more, the last step is the best that there is.
            let again = again.or(variants.has_failed().then_some(step));
            if let Some(again) = again.filter(|again| stays_unbounded(again, given, UNBOUNDED_DEPTH)) {
                failure = again;
                break;
            }
            if budget.is_spent() {
                steps.truncate(steps.len() / 2);
            }
        }
        let is_confirmed = steps.len() + 1 >= all;
        if is_confirmed || end == ReductionEnd::StoppedEarly || !failure.is_timeout() {
            break end;
        }
        *limit *= 2;
    };
    variants.reference = given;
    (failure, end)
}

/// Each smaller failure that the reducer went through, in order.
fn search(
    variants: &mut Variants,
    failure: &Failure,
    reference: Reference,
    budget: &Budget,
    progress: OnProgress,
) -> (Vec<Failure>, ReductionEnd) {
    let most = |case: &Case, fact: fn(&Facts) -> u64| {
        reference.observe(case).iter().map(|(_, facts)| fact(facts)).max().unwrap_or(0)
    };
    // A candidate that needs much more fuel than the best case so far has gained an endless loop.
    let fuel_for = |case: &Case| {
        most(case, |facts| facts.steps).saturating_mul(2).saturating_add(20_000).min(reference.fuel)
    };
    let mut fuel = fuel_for(&failure.case);
    let generous = fuel.saturating_mul(4).min(reference.fuel);
    let mut steps = Vec::<Failure>::new();
    let mut test = |candidate: &Case| {
        let best = &steps.last().unwrap_or(failure).case;
        progress(budget.fraction(), best);
        // With the same modules it is the arguments that changed, and they may ask for more laps.
        let has_same_modules = candidate.modules().eq(best.modules());
        variants.reference = Reference { fuel: if has_same_modules { generous } else { fuel }, ..reference };
        let smaller = variants.charging(budget, |variants| variants.run(candidate)).same()?;
        stays_unbounded(&smaller, reference, LIKELY_UNBOUNDED_DEPTH).then(|| {
            fuel = fuel_for(&smaller.case);
            steps.push(smaller.clone());
            smaller.case
        })
    };
    let hops = i32::try_from(most(&failure.case, |facts| facts.tail_calls)).ok();
    let simplest = hops.filter(|hops| *hops as u64 >= LONG_CHAIN).and_then(|hops| {
        simplest_chains(&failure.case, hops).take_while(|_| !budget.is_spent()).find_map(|chain| test(&chain))
    });
    let (reduced, end) = match simplest {
        // Its length is set by the judge and not by a stack, and each further try would take seconds.
        Some(chain) if *failure.symptom() == Symptom::HEAP_LEAK => (chain, ReductionEnd::Finished),
        chain => reduce(chain.unwrap_or_else(|| failure.case.clone()), &|| budget.is_spent(), &mut test),
    };
    // The reducer may have gone back to an earlier case.
    steps.truncate(steps.iter().rposition(|step| step.case == reduced).map_or(0, |last| last + 1));
    (steps, end)
}

/// Limits that leave a candidate only the memory that every engine grants and a small stack, where `case`
/// needs no more. An edit can take the bound off a grow, and filling gigabytes would use up the budget.
fn sparing(reference: Reference, case: &Case) -> Reference {
    let depth = reference.depth.min(SMALL_STACK);
    let modest = Reference { memory: reference.memory.min(GRANTED_MEMORY), depth, ..reference };
    let observed = modest.observe(case);
    let lacks_memory = observed.iter().any(|(outcome, facts)| {
        matches!(outcome, Outcome::Limit(_)) || facts.nondeterminism == Some(Nondeterminism::FailedGrow)
    });
    let mut commands = case.commands.iter().zip(&observed);
    let lacks_stack = commands.any(|(command, (outcome, _))| {
        *outcome == Outcome::Exhaustion && command.expect != Expect::Exhaustion
    });
    match (lacks_memory, lacks_stack) {
        (false, false) => modest,
        (true, false) => Reference { depth, ..reference },
        (_, true) => reference,
    }
}

/// False if the failure is a recursion that was to exhaust the stack, and now ends within this depth.
fn stays_unbounded(failure: &Failure, reference: Reference, depth: u32) -> bool {
    failure.symptom().kind != Kind::MissingExhaustion
        || matches!(
            Reference { depth, ..reference }.observe(&failure.case).last(),
            Some((Outcome::Exhaustion, _))
        )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::read::test_case;

    #[test]
    fn a_case_that_needs_much_memory_keeps_it() {
        let memory = |script| sparing(Reference::default(), &test_case(script)).memory;
        let grows = "(module (memory 0) (start 0) (func (drop (memory.grow (i32.const 2000)))))";
        assert_eq!([memory("(module (memory 2000))"), memory(grows)], [Reference::default().memory; 2]);
        assert_eq!(memory("(module (memory 1000))"), GRANTED_MEMORY);
    }
}
