//! Adapters in Rust that decline something, over the reference.

use super::*;
use crate::case::{Feature, Features, Step, Trap, TrapKind, Value};
use crate::engine::linked::reference::Reference;
use crate::formats::read::test_case;
use crate::module::imports;

/// The reference, behind an adapter that may put another outcome in the place of a command's.
struct Picky<F>(F);

impl<F: FnMut(&Step, Outcome) -> Outcome> Engine for Picky<F> {
    fn version(&self) -> String {
        "picky".into()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let observed = Reference { depth: 50, ..Reference::default() }.observe(case);
        case.commands
            .iter()
            .zip(observed)
            .for_each(|(command, (seen, _))| report(self.0(&command.step, seen)));
        Ok(())
    }
}

fn adapter(pick: impl FnMut(&Step, Outcome) -> Outcome + 'static) -> Adapter {
    Adapter::in_process(Box::new(Picky(pick))).unwrap()
}

/// The outcome of the script's last command.
fn last(adapter: &mut Adapter, script: &str) -> Outcome {
    let case = test_case(script);
    outcomes(&case, |report| adapter.run(&case, report)).unwrap().pop().unwrap()
}

fn passes_only_numbers(step: &Step, outcome: Outcome) -> Outcome {
    let is_other =
        |values: &[Value]| values.iter().any(|value| matches!(value, Value::Ref(_) | Value::V128(_)));
    match (step, outcome) {
        (Step::Invoke { args, .. }, _) if is_other(args) => Outcome::Unsupported("this argument".into()),
        (_, Outcome::Return(results)) if is_other(&results) => Outcome::Unsupported("this result".into()),
        (_, outcome) => outcome,
    }
}

const IS_NULL: &str = r#"(module (func (export "f") (param externref v128) (result i32) (ref.is_null (local.get 0))))
    (assert_return (invoke "f" (ref.extern 1) (v128.const i64x2 0 0)) (i32.const 0))"#;

const LINKED: &str = r#"(module (func (export "f"))) (register "m") (module (import "m" "f" (func)))"#;

#[test]
fn values_that_are_declined_cross_a_bridge() {
    let mut adapter = adapter(passes_only_numbers);
    assert_eq!(last(&mut adapter, IS_NULL), Outcome::Return(vec![Value::I32(0)]));
    assert_eq!(adapter.blind_spots(), ["host objects as arguments"]);
}

#[test]
fn without_structures_a_generated_case_gets_null_for_a_host_object_and_a_script_is_not_tested() {
    let mut adapter = adapter(move |step, outcome| match step.wasm().map(Vec::from) {
        Some(wasm) if Features::all().without(Feature::Gc).complaint(&wasm).is_some() => {
            Outcome::Rejected("no GC".into())
        }
        _ => passes_only_numbers(step, outcome),
    });
    assert_eq!(last(&mut adapter, IS_NULL), Declined::HostObjects.into());
    let mut generated = test_case(IS_NULL);
    generated.commands[1].line = None;
    assert_eq!(
        outcomes(&generated, |report| adapter.run(&generated, report)).unwrap()[1],
        Outcome::AsExpected
    );
}

#[test]
fn imports_are_not_tested_only_if_the_probe_has_them_declined() {
    let declining = |name: &'static str| {
        adapter(move |step, outcome| match step.wasm().map(imports) {
            Some(imports)
                if imports.iter().any(|import| import.module.contains(name))
                    && matches!(step, Step::Module { .. }) =>
            {
                Declined::Linking.into()
            }
            _ => outcome,
        })
    };
    let (mut always, mut sometimes) = (declining(""), declining("m"));
    assert_eq!(last(&mut always, LINKED), Declined::Linking.into());
    assert_eq!(always.blind_spots(), [<&str>::from(Declined::Linking)]);
    assert!(
        matches!(last(&mut sometimes, LINKED), Outcome::Unsupported(what) if what.parse::<Declined>().is_err())
    );
    assert!(sometimes.blind_spots().is_empty());
}

#[test]
fn a_trap_that_the_adapter_does_not_name_is_known_by_its_learnt_words() {
    let mut adapter = adapter(|_, outcome| match outcome {
        Outcome::Trap(trap, _) => Outcome::Trap(Trap::new(&[], format!("{:?}", trap.kinds)), None),
        other => other,
    });
    let seen = last(
        &mut adapter,
        r#"(module (table 0 funcref) (func (export "f") (return_call_indirect (i32.const 0)))) (invoke "f")"#,
    );
    assert!(
        matches!(&seen, Outcome::Trap(trap, _) if trap.kinds == [TrapKind::UndefinedElement]),
        "{seen:?}"
    );
}

#[test]
fn a_crash_in_a_probe_that_does_not_repeat_comes_with_the_first_case() {
    let mut traps = 0;
    let mut adapter = adapter(move |_, outcome| {
        traps += u32::from(matches!(outcome, Outcome::Trap(..)));
        if traps == 1 && matches!(outcome, Outcome::Trap(..)) {
            Outcome::Crash("once".into())
        } else {
            outcome
        }
    });
    assert_eq!(last(&mut adapter, "(module)"), Outcome::Crash("once".into()));
    assert_eq!(last(&mut adapter, "(module)"), Outcome::Return(Vec::new()));
}

#[test]
fn a_crash_on_the_way_to_a_bridge_is_that_of_the_call() {
    let mut adapter = adapter(|step, outcome| match step {
        Step::Register { name, .. } if name == bridge::MODULE => Outcome::Crash("no bridge".into()),
        _ => passes_only_numbers(step, outcome),
    });
    assert_eq!(last(&mut adapter, IS_NULL), Outcome::Crash("no bridge".into()));
}
