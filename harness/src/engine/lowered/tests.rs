//! Runs scripts on a reference whose stack is far shorter than their chains.

use super::*;
use crate::case::{Expect, Features, Pattern};
use crate::engine::linked::reference::Reference;
use crate::formats::read::test_case;
use crate::generate::Generator;

fn shallow() -> Reference {
    Reference { depth: 32, ..Reference::default() }
}

/// The commands whose assertions fail on `engine`.
fn failures(engine: &mut dyn Engine, case: &Case) -> Vec<(Option<u32>, Outcome)> {
    let mut outcomes = Vec::new();
    engine.run(case, &mut |outcome| outcomes.push(outcome)).unwrap();
    assert_eq!(outcomes.len(), case.commands.len());
    let holds = |expect: &Expect, outcome: &Outcome| match (expect, outcome) {
        (Expect::Return(patterns), Outcome::Return(values)) => Pattern::all_match(patterns, values),
        (Expect::Trap(expected), Outcome::Trap(trap, _)) => expected.matches(trap),
        (Expect::Success, Outcome::Return(_))
        | (Expect::Exception, Outcome::Exception)
        | (Expect::Invalid(_), Outcome::Rejected(_))
        | (Expect::Unlinkable(_), Outcome::Unlinkable(_)) => true,
        _ => false,
    };
    let checked = case.commands.iter().zip(outcomes);
    checked
        .filter(|(command, got)| !holds(&command.expect, got))
        .map(|(command, got)| (command.line, got))
        .collect()
}

fn each_alone(case: &Case, world: World) -> Case {
    let mut case = case.clone();
    for wasm in case.commands.iter_mut().filter_map(|command| command.step.wasm_mut()) {
        if let Ok(lowered) = lower::lower(wasm, world) {
            *wasm = lowered.wasm;
        }
    }
    case
}

fn assert_passes_lowered(text: &str) {
    let case = test_case(text);
    assert_eq!(failures(&mut shallow(), &case), [], "as written");
    assert_eq!(failures(&mut Lowering(Box::new(shallow())), &case), [], "lowered");
    assert_eq!(failures(&mut Reference::default(), &each_alone(&case, World::Open)), [], "in an open world");
}

/// For scripts whose modules share no references.
fn assert_passes_with_no_promise(text: &str) {
    assert_passes_lowered(text);
    assert_eq!(failures(&mut shallow(), &each_alone(&test_case(text), World::Open)), []);
}

#[test]
fn a_self_tail_call_acts_as_a_fresh_call() {
    assert_passes_with_no_promise(include_str!("loops.wast"));
}

#[test]
fn a_tail_call_drops_the_callers_handlers() {
    assert_passes_with_no_promise(include_str!("handlers.wast"));
}

#[test]
fn chains_through_private_tables_keep_their_stack_and_traps() {
    assert_passes_with_no_promise(include_str!("tables.wast"));
}

#[test]
fn results_may_be_non_nullable_and_may_narrow() {
    assert_passes_with_no_promise(include_str!("results.wast"));
}

#[test]
fn the_host_may_call_back_at_any_time() {
    assert_passes_lowered(include_str!("callbacks.wast"));
}

#[test]
fn chains_between_modules_keep_their_stack() {
    assert_passes_lowered(include_str!("linked.wast"));
}

#[test]
fn chains_between_modules_lowered_apart_do_not() {
    let case = each_alone(&test_case(include_str!("linked.wast")), World::Open);
    assert_eq!(failures(&mut shallow(), &case)[0].1, Outcome::Exhaustion);
}

/// More callees than one page of thunks holds, called in an order that keeps changing the page.
#[test]
fn a_chain_may_visit_many_functions() {
    const COUNT: usize = 701;
    let function = |index| {
        format!(
            "(func (param i32 i64) (result i64)
               (drop (br_if 0 (local.get 1) (i32.eqz (local.get 0))))
               (i32.sub (local.get 0) (i32.const 1)) (i64.add (local.get 1) (i64.const {index}))
               (if (param i32 i64) (result i64) (i32.and (local.get 0) (i32.const 1))
                 (then (return_call {next}))
                 (else (return_call_indirect (param i32 i64) (result i64) (i32.const {next})))))",
            next = (index + 300) % COUNT
        )
    };
    assert_passes_with_no_promise(&format!(
        r#"(module {} (table funcref (elem {})) (export "run" (func 0)))
           (assert_return (invoke "run" (i32.const {}) (i64.const 0)) (i64.const {}))"#,
        (0..COUNT).map(function).collect::<String>(),
        (0..COUNT).map(|index| format!("{index} ")).collect::<String>(),
        2 * COUNT,
        COUNT * (COUNT - 1),
    ));
}

#[test]
fn the_engine_meets_no_tail_call() {
    for text in [include_str!("tables.wast"), include_str!("linked.wast")] {
        let case = test_case(text);
        let tail_calls =
            |case| shallow().observe(case).iter().map(|(_, facts)| facts.tail_calls).sum::<u64>();
        assert!(tail_calls(&case) > 1000);
        assert_eq!(tail_calls(&LoweredCase::of(&case).case), 0);
    }
}

/// Campaigns on `lowered:` engines assume a closed world, so they never see this form.
#[test]
fn generated_cases_keep_their_meaning_in_an_open_world() {
    const CASES: u64 = 100;
    let outcomes = |case: &Case| -> Vec<_> {
        let observed = Reference { fuel: 1_000_000, ..Reference::default() }.observe(case).into_iter();
        let ended = |outcome: &Outcome| !matches!(outcome, Outcome::Limit(_) | Outcome::Exhaustion);
        observed.map(|(outcome, _)| outcome.without_backtrace()).take_while(ended).collect()
    };
    let mut compared = 0;
    for generator in [Generator::Chain, Generator::Smith] {
        for index in 0..CASES {
            let case = generator.case(0, index, Features::all()).case;
            let (original, lowered) = (outcomes(&case), outcomes(&each_alone(&case, World::Open)));
            let common = original.len().min(lowered.len());
            assert_eq!(original[..common], lowered[..common], "{generator} case {index}");
            compared += u64::from(common == case.commands.len());
        }
    }
    assert!(compared > CASES * 3 / 2, "only {compared} cases ran to their end");
}

#[test]
fn linked_modules_are_unsupported_on_an_engine_without_wasm_2_tables() {
    struct Wasm1;
    impl Engine for Wasm1 {
        fn version(&self) -> String {
            "1".into()
        }

        fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
            for wasm in case.commands.iter().map(|command| command.step.wasm()) {
                let mut validator = wasmparser::Validator::new_with_features(wasmparser::WasmFeatures::WASM1);
                let error = wasm.and_then(|wasm| validator.validate_all(wasm).err());
                report(
                    error.map_or(Outcome::Return(Vec::new()), |error| Outcome::Rejected(error.to_string())),
                );
            }
            Ok(())
        }
    }
    let case = test_case(
        r#"(module (func (return_call 0)))
           (module (func (export "f"))) (register "m") (module (import "m" "f" (func)) (func (return_call 0)))"#,
    );
    let failures = failures(&mut Lowering(Box::new(Wasm1)), &case);
    assert!(
        failures.len() == 3 && failures.iter().all(|(_, got)| matches!(got, Outcome::Unsupported(_))),
        "{failures:?}"
    );
}
