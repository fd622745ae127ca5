//! Long calls of a lone module's functions, which show whether its chains keep constant space.
//!
//! An optimizer's author has a module and no script. Small arguments cannot show a tail call that has
//! become a plain one.

use super::compare::GRANTED_MEMORY;
use super::growth::is_long_chain;
use crate::case::{Case, Outcome, Step, Value};
use crate::engine::linked::reference::Reference;

/// A leak of one frame for each of this many laps overflows a usual stack.
const LAPS: i32 = 1 << 20;
const STEPS_PER_LAP: u64 = 256;

/// Repeats each of the case's calls that makes more than one tail call, with large integers for its
/// arguments, if the reference then ends a long chain in constant space. An export gets one such call.
pub(crate) fn add_long_calls(case: &mut Case, reference: Reference) {
    let fuel = reference.fuel.min(LAPS as u64 * STEPS_PER_LAP);
    let reference = Reference { fuel, memory: GRANTED_MEMORY, ..reference };
    let observed = Reference { fuel: fuel / 256, ..reference }.observe(case);
    let mut calls: Vec<Step> = Vec::new();
    for (command, (_, facts)) in case.commands.iter().zip(observed) {
        let mut call = command.step.clone();
        if let (Step::Invoke { args, .. }, 2..) = (&mut call, facts.tail_calls) {
            args.iter_mut().for_each(enlarge);
            calls.push(call);
        }
    }
    calls.dedup_by(
        |a, b| matches!((a, b), (Step::Invoke { export: a, .. }, Step::Invoke { export: b, .. }) if a == b),
    );
    for call in calls {
        let mut alone = case.select([0]);
        alone.push(call.clone());
        if matches!(&reference.observe(&alone)[1], (Outcome::Return(_), facts) if is_long_chain(facts)) {
            case.push(call);
        }
    }
}

fn enlarge(argument: &mut Value) {
    match argument {
        Value::I32(n) => *n = LAPS,
        Value::I64(n) => *n = LAPS.into(),
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::read::test_case;

    #[test]
    fn only_a_chain_that_ends_in_constant_space_gets_a_long_call() {
        let added = |call: &str, last: &str| {
            let mut case = test_case(&format!(
                r#"(module (func $hop (param i32) (return_call $f (local.get 0)))
                     (func $f (export "f") (param i32)
                       (if (i32.ne (local.get 0) (i32.const {last})) (then ({call} $hop (i32.sub (local.get 0) (i32.const 1)))))))
                   (invoke "f" (i32.const 5)) (invoke "f" (i32.const 10))"#
            ));
            add_long_calls(&mut case, Reference { fuel: 1 << 24, ..Reference::default() });
            case.commands.len() - 3
        };
        assert_eq!(
            [added("return_call", "0"), added("call", "0"), added("return_call", "0x80000000")],
            [1, 0, 0]
        );
    }
}
