//! Plain calls in tail position, which must use the stack up however much they look like tail calls.

use super::plan::{Call, Counter, Fork, Pace, Plan};
use crate::case::Features;
use crate::generate::CallKind;
use crate::generate::ty::Ty;

/// Each kind of plain recursion, with its name.
pub(crate) fn plans(features: Features) -> Vec<(String, Plan)> {
    let counter: &[Ty] = &[Ty::I32];
    let mut plans = Vec::new();
    for kind in CallKind::all(features) {
        let ring = |length, modules| Plan::ring(features, kind, &vec![counter; length], counter, modules);
        // The name, the ring, how many of its hops are plain, and what follows the plain call.
        let variants = [
            ("to itself", ring(1, &[]), 1, Fork::LeaveInIf),
            ("to itself, before return", ring(1, &[]), 1, Fork::LapInIf),
            ("mutual", ring(2, &[]), 2, Fork::IfElse),
            ("across modules", ring(2, &[1, 0]), 2, Fork::LeaveInIf),
            ("between tail calls", ring(2, &[]), 1, Fork::LeaveInIf),
        ];
        for (name, mut plan, plain_hops, fork) in variants {
            plan.pace = Pace::Bottomless;
            plan.hops_mut().take(plain_hops).for_each(|hop| hop.call = Call::Plain);
            plan.lap.iter_mut().for_each(|lap| (lap.counter, lap.fork) = (Counter::Parameter, fork));
            plans.push((format!("{}, {name}", kind.to_string().trim_start_matches("return_")), plan));
        }
    }
    plans
}
