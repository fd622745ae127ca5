//! Reduces cases against tests that look for an instruction, or for a planted fault.

use expect_test::expect;

use super::*;
use crate::case::{Features, Id, Outcome, Step};
use crate::engine::EngineName;
use crate::engine::linked::reference::Reference;
use crate::formats::read::test_case;
use crate::formats::write::{ModuleForm, script};
use crate::generate::Generator;
use crate::module::{Callee, Instruction, Module, is_valid};

fn reduced(case: Case, mut holds: impl FnMut(&Case) -> bool) -> Case {
    assert!(holds(&case));
    reduce(case, &|| false, &mut |case| holds(case).then(|| case.clone())).0
}

fn text(case: &Case) -> String {
    script(case, ModuleForm::Text)
}

fn contains(case: &Case, wanted: fn(&Instruction) -> bool) -> bool {
    case.modules()
        .filter_map(Module::decode)
        .any(|m| m.bodies().any(|(_, body)| body.code.iter().any(wanted)))
}

/// Whether the engine and the reference differ in the last command, and in more than a backtrace.
fn differs(engine: &str, case: &Case) -> bool {
    let observed = Reference { fuel: 5_000_000, ..Reference::default() }.observe(case);
    let mut last = Outcome::NotRun;
    if observed.iter().any(|(outcome, _)| matches!(outcome, Outcome::Limit(_) | Outcome::Exhaustion)) {
        return false;
    }
    let mut engine = engine.parse::<EngineName>().unwrap().open().unwrap();
    engine.run(case, &mut |outcome| last = outcome).unwrap();
    match (&observed[observed.len() - 1].0, &last) {
        (Outcome::Trap(expected, _), Outcome::Trap(actual, _)) => expected != actual,
        (expected, actual) => expected != actual,
    }
}

#[test]
fn an_edit_that_stays_on_its_list_does_not_grow_the_case_for_ever() {
    // The import lists a parameter to drop, and the loop's type is the only one to lose it. The loop then gets a new type.
    let case = test_case(
        r#"(module
          (import "tailcheck" "call__" (func $call (param funcref)))
          (elem declare func $empty)
          (func $empty)
          (func (export "run") (call $call (ref.func $empty)) (ref.null any) (loop (param anyref) (drop))))
        (invoke "run")"#,
    );
    let mut candidates = 0;
    let smallest = reduced(case, |case| {
        candidates += 1;
        assert!(candidates < 1000, "{}", text(case));
        let text = text(case);
        text.contains(r#""call__""#) && text.contains("(param funcref)") && text.contains("(param anyref)")
    });
    assert!(!text(&smallest).contains("(type (func))"), "{}", text(&smallest));
}

const LINKED: &str = r#"
    (module
      (rec (type $pair (struct (field i64) (field (ref null $pair)))) (type $unused (array i8)))
      (memory 1) (data (i32.const 0) "text") (tag $oops (param i32))
      (table (export "table") 3 funcref) (elem (i32.const 1) $last $last)
      (func $last (param f32 i64 i64 anyref) (result f64 i64)
        (i32.store (i32.const 4) (i32.trunc_sat_f32_s (local.get 0)))
        (f64.const 2.5)
        (i64.sub (struct.get $pair 0 (struct.new $pair (local.get 1) (ref.null $pair))) (local.get 2))))
    (register "first")
    (module
      (import "first" "table" (table 3 funcref))
      (import "spectest" "print_i32" (func $print (param i32)))
      (global $calls (mut i32) (i32.const 77))
      (func $middle (param i32 i64) (result f64 i64) (local $copy i64)
        (local.set $copy (i64.mul (local.get 1) (i64.const 3)))
        (block $out (loop (try_table (catch_all $out)
          (if (local.get 0) (then
            (return_call_indirect (param f32 i64 i64 anyref) (result f64 i64)
              (f32.const 1) (local.get $copy) (i64.const 100) (ref.i31 (i32.const 5)) (i32.const 2)))))))
        (unreachable))
      (func (export "count") (global.set $calls (i32.add (global.get $calls) (i32.const 1))))
      (func (export "main") (param i32) (result f64 i64)
        (call $print (global.get $calls))
        (return_call $middle (local.get 0) (i64.const 9))))
    (invoke "count")
    (invoke "main" (i32.const 12))"#;

#[test]
fn linked_modules_shrink_to_the_one_call_that_goes_wrong() {
    let mut case = test_case(LINKED);
    case.settings.insert("level".into(), "high".into());
    let small = reduced(case, |case| differs("faulty:swapped-arguments", case));
    assert!(small.settings.is_empty());
    expect![[r#"
        (module
          (func $f0 (param i64 i64) (result i64) (local.get 0))
          (func (export "main") (result i64) (return_call $f0 (i64.const 0) (i64.const 1))))
        (invoke "main")
    "#]]
    .assert_eq(&text(&small));
}

#[test]
fn no_candidate_is_invalid_or_comes_twice_and_two_runs_agree() {
    let candidates = || {
        let mut seen: Vec<Case> = Vec::new();
        reduced(test_case(LINKED), |candidate| {
            assert!(candidate.modules().all(is_valid) && !seen.contains(candidate), "{}", text(candidate));
            seen.push(candidate.clone());
            differs("faulty:swapped-arguments", candidate)
        });
        seen
    };
    assert_eq!(candidates(), candidates());
}

#[test]
fn a_spent_budget_gives_the_case_back_untested() {
    assert_eq!(
        reduce(test_case(LINKED), &|| true, &mut |_| panic!("tested")),
        (test_case(LINKED), super::ReductionEnd::StoppedEarly)
    );
}

#[test]
fn an_invalid_module_shrinks_and_stays_invalid() {
    let invalid = test_case(
        r#"(module (memory 1) (global f32 (f32.const 1))
          (func $wrong (param i32 f32) (result i64) (i64.load (local.get 0)))
          (func (export "f") (param i32) (result i32)
            (if (local.get 0) (then (return_call $wrong (i32.const 1) (global.get 0))))
            (i32.const 3)))"#,
    );
    expect![[r#"
        (module
          (func $f0 (result i64) (unreachable))
          (func (result i32) (return_call $f0)))
    "#]]
    .assert_eq(&text(&reduced(invalid, |case| differs("faulty:wrong-result-accepted", case))));
}

#[test]
fn a_leak_keeps_its_laps_and_its_two_modules() {
    let leaking = test_case(
        r#"(module (table (export "table") 1 funcref)
          (func (export "far") (param i64 i32) (return_call_indirect (param i32) (local.get 1) (i32.const 0))))
        (register "other")
        (module (import "other" "far" (func $far (param i64 i32))) (import "other" "table" (table 1 funcref))
          (elem (i32.const 0) $run)
          (func $run (export "run") (param i32)
            (if (local.get 0) (then (return_call $far (i64.const 7) (i32.sub (local.get 0) (i32.const 1)))))))
        (invoke "run" (i32.const 440000))"#,
    );
    expect![[r#"
        (module
          (type $t0 (func (param i32)))
          (table (export "table") 1 funcref)
          (func (export "far") (type $t0) (return_call_indirect (type $t0) (local.get 0) (i32.const 0))))
        (register "other")
        (module
          (import "other" "far" (func $f0 (param i32)))
          (import "other" "table" (table 1 funcref))
          (elem (i32.const 0) func $f1)
          (func $f1 (export "run") (param i32)
            (if (local.get 0) (then (return_call $f0 (i32.sub (local.get 0) (i32.const 1)))))))
        (invoke "run" (i32.const 440000))
    "#]]
    .assert_eq(&text(&reduced(leaking, |case| differs("faulty:leak-across-modules", case))));
}

#[test]
fn a_host_function_is_renamed_with_its_signature() {
    let wide = test_case(
        r#"(module (import "tailcheck" "trap_iF_I" (func $trap (param i32 f64) (result i64)))
          (func (export "main") (result i64) (return_call $trap (i32.const 1) (f64.const 2))))
        (invoke "main")"#,
    );
    let traps_in_host = |case: &Case| {
        let last = Reference::default().observe(case).pop();
        contains(case, |code| matches!(code, Instruction::ReturnCall(_)))
            && matches!(last, Some((Outcome::Trap(trap, _), _)) if trap.message == "host trap")
    };
    expect![[r#"
        (module
          (import "tailcheck" "trap__" (func $f0))
          (func (export "main") (return_call $f0)))
        (invoke "main")
    "#]]
    .assert_eq(&text(&reduced(wide, traps_in_host)));
}

#[test]
fn generated_cases_shrink_around_any_tail_call() {
    let is_tail_call = |code: &Instruction| Callee::of_tail_call(code).is_some();
    for generator in [Generator::Chain, Generator::Smith, Generator::Invalid] {
        let cases = (0..40).map(|index| generator.case(1, index, Features::all()).case);
        for case in cases.filter(|case| contains(case, is_tail_call)).take(4) {
            let small = text(&reduced(case, |case| contains(case, is_tail_call)));
            assert!(small.lines().count() <= 8, "{small}");
        }
    }
}

#[test]
fn a_chain_with_fewer_hops_a_lap_gets_more_laps() {
    let leaking = test_case(
        r#"(module (func $a (param i32) (return_call $b (local.get 0)))
          (func $b (param i32) (return_call $c (local.get 0)))
          (func $c (param i32) (return_call $run (local.get 0)))
          (func $run (export "run") (param i32)
            (if (local.get 0) (then (return_call $a (i32.sub (local.get 0) (i32.const 1)))))))
        (invoke "run" (i32.const 12000))"#,
    );
    expect![[r#"
        (module
          (func $f0 (export "run") (param i32)
            (if (local.get 0) (then (return_call $f0 (i32.sub (local.get 0) (i32.const 1)))))))
        (invoke "run" (i32.const 48000))
    "#]]
    .assert_eq(&text(&reduced(leaking, |case| differs("faulty:leak", case))));
}

const CALLBACK: &str = r#"(module
      (import "tailcheck" "call_iIfF_f" (func $host (param funcref i32 i64 f32 f64) (result f32)))
      (func $back (export "back") (param i32 i64 f32 f64) (result f32) (local.get 2))
      (func (export "main") (result f32)
        (return_call $host (ref.func $back) (i32.const 1) (i64.const 2) (f32.const -0) (f64.const 4))))
    (invoke "main")"#;

#[test]
fn a_callback_loses_the_host_or_else_parameters() {
    let loses_sign = |case: &Case| differs("faulty:negative-zero", case);
    expect![[r#"
        (module
          (func $f0 (param f32) (result f32) (local.get 0))
          (func (export "main") (result f32) (return_call $f0 (f32.const -0))))
        (invoke "main")
    "#]]
    .assert_eq(&text(&reduced(test_case(CALLBACK), loses_sign)));
    let through_host = |case: &Case| {
        let skips_host = contains(case, |code| matches!(Callee::of(code), Some(Callee::Direct(1..))));
        text(case).contains("\"call_") && !skips_host && loses_sign(case)
    };
    expect![[r#"
        (module
          (import "tailcheck" "call_f_f" (func $f0 (param funcref f32) (result f32)))
          (elem declare func $f1)
          (func $f1 (param f32) (result f32) (local.get 0))
          (func (export "main") (result f32) (return_call $f0 (ref.func $f1) (f32.const -0))))
        (invoke "main")
    "#]]
    .assert_eq(&text(&reduced(test_case(CALLBACK), through_host)));
}

/// The suite's modules hold every instruction, and thousands of ways to be invalid or malformed.
#[test]
fn a_sample_of_the_suites_modules_survives_arbitrary_reduction() {
    let mut rng = fastrand::Rng::with_seed(0);
    let mut shrunk = 0;
    for embedded in tailcheck_spec_tests::scripts().into_iter().step_by(5) {
        for wasm in test_case(embedded.text).modules().filter(|wasm| wasm.len() < 1000).step_by(3).take(8) {
            let mut lone = Case::default();
            lone.push(Step::Module { instance: Id(0), wasm: wasm.into() });
            let small = reduced(lone.clone(), |candidate| *candidate == lone || rng.u8(..8) == 0);
            assert!(small.modules().all(|small| is_valid(small) == is_valid(wasm)), "{}", embedded.name);
            shrunk += usize::from(small != lone);
        }
    }
    assert!(shrunk > 20, "{shrunk}");
}
