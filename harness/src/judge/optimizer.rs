//! Long calls of a lone module's functions, which show whether its chains keep constant space.
//!
//! An optimizer's author has a module and no script. Small arguments cannot show a tail call that has
//! become a plain one.

use super::compare::GRANTED_MEMORY;
use super::growth::is_long_chain;
use crate::case::{Case, Outcome, Step};
use crate::engine::linked::reference::{Facts, Reference};

/// A leak of one frame for each of this many laps overflows a usual stack.
const LAPS: u64 = 1 << 20;
const STEPS_PER_LAP: u64 = 256;
/// So many of a module's exports are tried.
const MOST_TRIED: usize = 8;

/// Repeats each call that made more than one tail call, with large integers for its arguments, if the reference then
/// ends a long chain in constant space after `setup`. An export gets one such call. Also gives fuel enough for each.
pub(crate) fn long_calls<'a>(
    setup: &Case,
    observed: impl Iterator<Item = (&'a Step, &'a Facts)>,
    reference: Reference,
) -> (Vec<Step>, u64) {
    let fuel = reference.fuel.min(LAPS * STEPS_PER_LAP);
    let reference = Reference { fuel, memory: GRANTED_MEMORY, ..reference };
    let mut calls: Vec<Step> = Vec::new();
    for (step, _) in
        observed.filter(|(step, facts)| facts.tail_calls > 1 && matches!(step, Step::Invoke { .. }))
    {
        let mut call = step.clone();
        call.set_length(LAPS);
        calls.extend((call != *step).then_some(call));
    }
    calls.dedup_by(
        |a, b| matches!((a, b), (Step::Invoke { export: a, .. }, Step::Invoke { export: b, .. }) if a == b),
    );
    calls.truncate(MOST_TRIED);
    calls.retain(|call| {
        let mut alone = setup.clone();
        alone.push(call.clone());
        matches!(reference.observe(&alone).last(), Some((Outcome::Return(_), facts)) if is_long_chain(facts))
    });
    (calls, fuel)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::read::test_case;

    #[test]
    fn only_a_chain_that_ends_in_constant_space_gets_a_long_call() {
        let added = |call: &str, last: &str| {
            let case = test_case(&format!(
                r#"(module (func $hop (param i32) (return_call $f (local.get 0)))
                     (func $f (export "f") (param i32)
                       (if (i32.ne (local.get 0) (i32.const {last})) (then ({call} $hop (i32.sub (local.get 0) (i32.const 1)))))))
                   (invoke "f" (i32.const 5)) (invoke "f" (i32.const 10))"#
            ));
            let reference = Reference { fuel: 1 << 24, ..Reference::default() };
            let observations = reference.observe(&case);
            let observed =
                case.commands.iter().zip(&observations).map(|(command, (_, facts))| (&command.step, facts));
            long_calls(&case.select([0]), observed, reference).0.len()
        };
        assert_eq!(
            [added("return_call", "0"), added("call", "0"), added("return_call", "0x80000000")],
            [1, 0, 0]
        );
    }
}
