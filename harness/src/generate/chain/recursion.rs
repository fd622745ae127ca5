//! Plain calls in tail position, which must use the stack up however much they look like tail calls.

use super::plan::{CallPosition, ChainPlan, Counter, Fork, RunLength};
use super::style::Style;
use crate::case::{Feature, Features};
use crate::generate::choices::Choices;
use crate::generate::shape::CallKind;
use crate::generate::ty::Ty;

/// Each kind of plain recursion, with its name.
pub(crate) fn plans(features: Features) -> Vec<(String, ChainPlan)> {
    let counter: &[Ty] = &[Ty::I32];
    let mut plans = Vec::new();
    for kind in CallKind::all(features) {
        let ring =
            |length, modules| ChainPlan::ring(features, kind, &vec![counter; length], counter, modules);
        // The name, the ring, how many of its hops are plain, and what follows the plain call.
        let variants = [
            ("to itself", ring(1, &[]), 1, Fork::LeaveInIf),
            ("to itself, before return", ring(1, &[]), 1, Fork::LapInIf),
            ("mutual", ring(2, &[]), 2, Fork::IfElse),
            ("across modules", ring(2, &[1, 0]), 2, Fork::LeaveInIf),
            ("between tail calls", ring(2, &[]), 1, Fork::LeaveInIf),
        ];
        for (name, mut plan, plain_hops, fork) in variants {
            make_unbounded(&mut plan, plain_hops, fork);
            plans.push((format!("{}, {name}", kind.to_string().trim_start_matches("return_")), plan));
        }
    }
    plans
}

/// A lap of one plain call and tail calls of any width. The stack then runs out in the middle of a hop
/// that resizes the frame, or in its callee's prologue, and the engine must unwind from there.
pub(super) fn among_tail_calls(choices: &mut Choices, features: Features) -> ChainPlan {
    // The reference runs the lap until its own stack is full, which must stay cheap.
    const WIDEST: usize = 40;
    // It takes a throw to make an `exnref`, and some engines walk the whole stack for each.
    let style =
        Style::draw(choices, features.without(Feature::Exceptions).without(Feature::LegacyExceptions));
    let signature = |_| [Ty::I32].into_iter().chain(style.params(choices, None)).take(WIDEST).collect();
    let signatures: Vec<Vec<Ty>> = (0..3).map(signature).collect();
    let signatures: Vec<&[Ty]> = signatures[..choices.between(2..=3)].iter().map(Vec::as_slice).collect();
    let results: Vec<Ty> = style.results(choices).into_iter().take(WIDEST).collect();
    let (kind, modules) = (choices.pick(&style.routes).kind(), choices.pick(&[&[][..], &[1, 0], &[0, 1]]));
    let mut plan = ChainPlan::ring(style.features, kind, &signatures, &results, modules);
    plan.hops_mut().for_each(|hop| hop.arguments = choices.pick(&style.arguments));
    make_unbounded(&mut plan, 1, choices.pick(&[Fork::LeaveInIf, Fork::LapInIf, Fork::IfElse]));
    plan
}

/// Makes the first hops of a ring plain calls. Its functions count the laps in their first parameter.
fn make_unbounded(ring: &mut ChainPlan, plain_hops: usize, fork: Fork) {
    ring.run_length = RunLength::Unbounded;
    ring.hops_mut().take(plain_hops).for_each(|hop| hop.call = CallPosition::Plain);
    ring.lap.iter_mut().for_each(|lap| (lap.counter, lap.fork) = (Counter::Parameter, fork));
}
