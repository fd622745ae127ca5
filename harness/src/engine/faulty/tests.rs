//! Each fault misbehaves on its trigger, in its own way, and not on a near miss.

use strum::IntoEnumIterator;

use super::*;
use crate::case::{Backtrace, Features, Hierarchy, Ref, TrapKind, Value};
use crate::formats::read::test_case;
use crate::generate::Generator;
use crate::module::is_valid;

const RETURN: Outcome = Outcome::Return(Vec::new());

/// A module of these fields, and a call of its export `main`.
fn program(fields: &str) -> String {
    format!(r#"(module {fields}) (invoke "main")"#)
}

/// The last outcome on the reference, and the last on the faulty engine.
fn run(fault: Fault, script: &str) -> (Outcome, Outcome) {
    let case = test_case(script);
    let honest = sound_engine().observe(&case);
    (honest.last().unwrap().0.clone(), Faulty::from(fault).outcomes(&case, honest).pop().unwrap())
}

#[track_caller]
fn check(fault: Fault, trigger: &str, near_miss: &str, wrong: Outcome) {
    let (honest, faulty) = run(fault, trigger);
    assert_ne!(honest, faulty, "{fault} did not fire");
    assert_eq!(faulty, wrong, "{fault}");
    let (honest, faulty) = run(fault, near_miss);
    assert!(
        !matches!(honest, Outcome::NotRun | Outcome::BadCall(_)),
        "the near miss of {fault} does not run"
    );
    assert_eq!(honest, faulty, "{fault} fired on its near miss");
}

/// The same, for a module's fields, and a near miss that has `to` in the place of each `from`.
#[track_caller]
fn check_edit(fault: Fault, trigger: &str, (from, to): (&str, &str), wrong: Outcome) {
    check(fault, &program(trigger), &program(&trigger.replace(from, to)), wrong);
}

fn returns(value: Value) -> Outcome {
    Outcome::Return(vec![value])
}

fn traps(kind: TrapKind) -> Outcome {
    Outcome::Trap(kind.into(), None)
}

/// A function that runs `hop` until a counter says that no stack could hold a frame for each time.
fn chain(signature: &str, args: &str, end: &str, hop: &str) -> String {
    program(&format!(
        r#"(type $t (func {signature})) (table funcref (elem $f)) (global $left (mut i32) (i32.const 1000000))
        (func $f (type $t)
          (global.set $left (i32.sub (global.get $left) (i32.const 1)))
          (if (i32.eqz (global.get $left)) (then (return {end})))
          {hop})
        (func $wider (param i32) (if (local.get 0) (then (return_call_indirect (i32.const 0)))))
        (func (export "main") (call $f {args}) (return))"#,
    ))
}

#[test]
fn a_leak_exhausts_the_stack_on_its_own_shape_of_call_only() {
    let hop = |hop| chain("", "", "", hop);
    let direct = hop("(return_call $f)");
    let with_args = |ty: &str, arg: &str, count| {
        let args = arg.repeat(count);
        chain(&format!("(param {})", ty.repeat(count)), &args, "", &format!("(return_call $f {args})"))
    };
    let numbers = |count| with_args("i32 ", "(i32.const 0)", count);
    let with_results = |count| {
        chain(
            &format!("(result {})", "i32 ".repeat(count)),
            "",
            &"(i32.const 0)".repeat(count),
            "(return_call $f)",
        )
    };
    for (fault, trigger, near_miss) in [
        (Fault::Leak, &direct, &hop("")),
        (Fault::LeakIndirect, &hop("(return_call_indirect (type $t) (i32.const 0))"), &direct),
        (Fault::LeakByReference, &hop("(return_call_ref $t (ref.func $f))"), &direct),
        (Fault::LeakGrowingFrame, &hop("(return_call $wider (i32.const 1))"), &direct),
        (Fault::LeakManyParameters, &numbers(9), &numbers(8)),
        (Fault::LeakInTryTable, &hop("(try_table (return_call $f))"), &hop("(block (return_call $f))")),
        (Fault::LeakInTwoLoops, &hop("(loop (loop (return_call $f)))"), &hop("(loop (return_call $f))")),
        (Fault::LeakV128, &with_args("v128", "(v128.const i64x2 0 0)", 1), &numbers(4)),
        (Fault::LeakSeveralResults, &with_results(2), &with_results(1)),
    ] {
        check(fault, trigger, near_miss, Outcome::Exhaustion);
    }
}

#[test]
fn a_leak_across_modules_spares_calls_within_one() {
    let script = |callee| {
        let far = r#"(module (table (export "table") 1 funcref)
            (func (export "far") (return_call_indirect (i32.const 0)))) (register "other")"#;
        let near = format!(
            r#"(import "other" "far" (func $far)) (import "other" "table" (table 1 funcref))
            (elem (i32.const 0) $main) (global $left (mut i32) (i32.const 1000000))
            (func $main (export "main")
              (global.set $left (i32.sub (global.get $left) (i32.const 1)))
              (if (global.get $left) (then (return_call {callee}))))"#
        );
        format!("{far} {}", program(&near))
    };
    check(Fault::LeakAcrossModules, &script("$far"), &script("$main"), Outcome::Exhaustion);
}

#[test]
fn a_leak_shows_neither_in_handlers_nor_in_backtraces() {
    let throws = r#"(tag $e) (func $throw (throw $e))
        (func (export "main") (try_table (catch_all 0) (return_call $throw)))"#;
    assert_eq!(run(Fault::LeakInTryTable, &program(throws)).1, Outcome::Exception);
    let trapping = r#"(func $trap unreachable) (func (export "main") (return_call $trap))"#;
    assert_eq!(run(Fault::Leak, &program(trapping)).1, traps(TrapKind::Unreachable));
}

#[test]
fn a_leak_to_the_heap_grows_with_the_hops_and_leaves_the_stack_alone() {
    let leaked = |fault: Fault, count| {
        let (signature, args) = (format!("(param {})", "i32 ".repeat(count)), "(i32.const 0)".repeat(count));
        let script = chain(&signature, &args, "", &format!("(return_call $f {args})"));
        assert_eq!(run(fault, &script).1, RETURN);
        let (case, observe) = (test_case(&script), |case: &Case| sound_engine().observe(case));
        fault.plant(&case).map_or(0, |planted| leaked_bytes(&observe(&case), &observe(&planted)))
    };
    let all = 999_999 * LEAKED_BYTES_PER_HOP;
    assert_eq!(leaked(Fault::LeakToHeap, 0), all);
    assert_eq!([24, 25].map(|count| leaked(Fault::LeakWideToHeap, count)), [0, all]);
}

#[test]
fn a_stale_frame_is_in_the_backtrace() {
    let fields = r#"(func $last unreachable nop) (func (export "main") (return_call $last))"#;
    let stale = Outcome::Trap(TrapKind::Unreachable.into(), Some(Backtrace::new(vec![0, 1], None)));
    check_edit(Fault::StaleFrame, fields, ("nop", "return_call $last"), stale);
}

#[test]
fn arguments_of_one_type_are_swapped() {
    let fields = |before: usize| {
        format!(
            r#"(func $f (param {}) (param $a i32) (param i32) (result i32) (local.get $a))
            (func (export "main") (result i32) (return_call $f {} (i32.const 1) (i32.const 2)))"#,
            "f32 ".repeat(before),
            "(f32.const 0)".repeat(before)
        )
    };
    let second = || returns(Value::I32(2));
    check_edit(Fault::SwappedArguments, &fields(0), ("return_call", "call"), second());
    check(Fault::SwappedStackArguments, &program(&fields(8)), &program(&fields(7)), second());
}

#[test]
fn bits_of_an_argument_are_lost() {
    let pass = |ty, value| {
        format!(
            r#"(func $f (param {ty}) (result {ty}) (local.get 0))
            (func (export "main") (result {ty}) (return_call $f ({ty}.const {value})))"#
        )
    };
    check_edit(Fault::HalfV128, &pass("v128", "i64x2 3 4"), ("3 4", "3 0"), returns(Value::V128(3)));
    check_edit(Fault::NegativeZero, &pass("f32", "-0"), ("-0", "-nan:0x1"), returns(Value::F32(0)));
    check_edit(Fault::NegativeZero, &pass("f64", "-0"), ("-0", "-1"), returns(Value::F64(0)));
}

#[test]
fn locals_survive_a_self_tail_call() {
    let fields = r#"(func $f (param i32) (result i32) (local i32)
          (br_if 0 (local.get 1) (local.get 0))
          (local.set 1 (i32.const 7))
          (block (return_call $f (i32.const 1))))
        (func $g (param i32) (result i32) (return_call $f (local.get 0)))
        (func (export "main") (result i32) (call $f (i32.const 0)))"#;
    check_edit(Fault::StaleLocals, fields, ("$f (i32.const 1)", "$g (i32.const 1)"), returns(Value::I32(7)));
}

#[test]
fn a_move_overwrites_a_parameter_that_a_later_one_reads() {
    let fields = r#"(func $second (param i32 i32) (result i32) (local.get 1))
        (func $f (param i32 i32) (result i32) (return_call $second (local.get 1) (local.get 0)))
        (func (export "main") (result i32) (call $f (i32.const 1) (i32.const 2)))"#;
    let computed = ("(local.get 0)", "(i32.add (local.get 0) (i32.const 0))");
    check_edit(Fault::OverlappingMoves, fields, computed, returns(Value::I32(2)));
}

#[test]
fn an_operand_left_behind_reaches_the_caller() {
    let fields = r#"(func $two (result i32) (i32.const 2))
        (func $f (result i32) (i32.const 1000) (return_call $two))
        (func (export "main") (result i32) (i32.add (i32.const 40) (call $f)))"#;
    check_edit(Fault::OperandsLeftBehind, fields, ("(i32.const 1000)", ""), returns(Value::I32(1002)));
}

#[test]
fn a_callee_in_another_module_reads_the_callers_global() {
    let script = r#"(module (global i32 (i32.const 1))
          (func (export "f") (result i32) (local i64) (drop (i64.eqz (local.get 0))) (global.get 0)))
        (register "other")
        (module (import "other" "f" (func $f (result i32))) (global i32 (i32.const 2))
          (func (export "main") (result i32) (return_call $f)))
        (invoke "main")"#;
    check(Fault::CallerInstanceKept, script, &script.replace("return_call", "call"), returns(Value::I32(2)));
}

#[test]
fn a_surviving_handler_catches_and_leaks_nothing() {
    let fields = r#"(tag $e) (func $throw (throw $e))
        (func (export "main") (try_table (catch_all 0) (return_call $throw)))"#;
    check_edit(Fault::HandlerSurvives, fields, ("try_table (catch_all 0)", "block"), RETURN);
    assert_eq!(run(Fault::HandlerSurvives, &chain("", "", "", "(try_table (return_call $f))")).1, RETURN);
}

#[test]
fn a_callee_of_another_type_is_not_trapped() {
    let fields = r#"(table funcref (elem $other $same)) (func $other (param i32))
        (func $same (result funcref) ref.func $same)
        (func (export "main") (result funcref) (return_call_indirect (result funcref) (i32.const 0)))"#;
    let null = Value::Ref(Ref::Null(Hierarchy::Func));
    check_edit(Fault::NoSignatureCheck, fields, ("i32.const 0", "i32.const 1"), returns(null));
    let past_the_end = program(&fields.replace("i32.const 0", "i32.const 2"));
    assert_eq!(run(Fault::NoSignatureCheck, &past_the_end).1, traps(TrapKind::UndefinedElement));
}

#[test]
fn null_gives_the_wrong_trap() {
    let fields = r#"(type $t (func)) (func (export "main") (return_call_ref $t (ref.null $t)))"#;
    check_edit(Fault::WrongNullTrap, fields, ("return_call_ref", "call_ref"), traps(TrapKind::Unreachable));
}

#[test]
fn execution_goes_on_after_a_host_function() {
    let fields = r#"(import "spectest" "print" (func $host)) (func $wasm)
        (func (export "main") (block (return_call $host)) (drop (i32.div_u (i32.const 1) (i32.const 0))))"#;
    check_edit(Fault::HostCallContinues, fields, ("call $host", "call $wasm"), traps(TrapKind::DivideByZero));
}

#[test]
fn eliminated_recursion_never_exhausts_the_stack() {
    let fields = r#"(func $main (export "main") (call $main))"#;
    check_edit(Fault::PlainCallEliminated, fields, ("(call $main)", "(call $main) nop"), Outcome::Hang);
}

#[test]
fn wrong_results_pass_validation_and_wrong_arguments_do_not() {
    let module = |results, arg| {
        format!(
            "(module (func (param i32) (result {results}) unreachable) (func (result i32) (return_call 0 {arg})))"
        )
    };
    let (typed, extra) = (module("i64", "(i32.const 0)"), module("i32 i32", "(i32.const 0)"));
    check(Fault::WrongResultAccepted, &typed, &extra, RETURN);
    check(Fault::ExtraResultsAccepted, &extra, &typed, RETURN);
    check(Fault::WrongResultAccepted, &typed, &module("i64", "(f32.const 0)"), RETURN);
}

#[test]
fn subtyped_results_are_rejected() {
    let module = |result| {
        format!("(module (func (result {result}) unreachable) (func (result anyref) return_call 0))")
    };
    assert!(matches!(
        run(Fault::SubtypeRejected, &module("eqref")),
        (Outcome::Return(_), Outcome::Rejected(_))
    ));
    assert_eq!(run(Fault::SubtypeRejected, &module("anyref")), (RETURN, RETURN));
}

#[test]
fn a_crash_ends_the_outcomes_at_the_command_that_makes_the_call() {
    let answered = |params: usize| {
        let case = test_case(&program(&format!(
            r#"(table funcref (elem $f)) (type $t (func (param {}) (result i32 i32)))
            (func $f (type $t) (local.get 0) (local.get 1))
            (func (export "main") (result i32 i32) (return_call_indirect (type $t) {}))"#,
            "i32 ".repeat(params),
            "(i32.const 0)".repeat(params + 1)
        )));
        Faulty::from(Fault::Crash).outcomes(&case, sound_engine().observe(&case)).len()
    };
    assert_eq!((answered(9), answered(8)), (1, 2));
}

#[test]
fn a_hang_needs_a_tail_call_that_drops_stack_arguments() {
    let fields = format!(
        r#"(func $end) (func $wide (param {}) (return_call $end)) (func (export "main") (call $wide {}))"#,
        "i32 ".repeat(9),
        "(i32.const 0)".repeat(9)
    );
    check_edit(Fault::Hang, &fields, ("(return_call $end)", "(call $end)"), Outcome::Hang);
}

#[test]
fn the_narrowest_fault_needs_each_of_its_four_conditions() {
    let fields = |[index, block, beneath]: [&str; 3], count: usize| {
        format!(
            r#"(table {index} funcref (elem $f)) (type $t (func (param {}))) (func $f (type $t))
            (func (export "main") ({block} ({beneath}.const 0) (return_call_indirect (type $t) {} ({index}.const 0))))"#,
            "i32 ".repeat(count),
            "(i32.const 0)".repeat(count)
        )
    };
    let all = ["i64", "loop", "f32"];
    let near_misses = [
        (["i32", "loop", "f32"], 17),
        (["i64", "block", "f32"], 17),
        (["i64", "loop", "f64"], 17),
        (all, 16),
    ];
    for (words, count) in near_misses {
        let (trigger, near_miss) = (program(&fields(all, 17)), program(&fields(words, count)));
        check(Fault::FourConditions, &trigger, &near_miss, traps(TrapKind::Unreachable));
    }
}

#[test]
fn a_nan_argument_loses_its_payload_and_a_number_does_not() {
    let fields = r#"(func $bits (param f32) (result i32) (i32.reinterpret_f32 (local.get 0)))
        (func (export "main") (result i32) (return_call $bits (f32.const nan:0x1)))"#;
    check_edit(Fault::CanonicalNan, fields, ("nan:0x1", "1"), returns(Value::I32(0x7fc0_0000)));
}

#[test]
fn a_self_call_escapes_only_its_own_kind_of_interruption() {
    let script =
        |kind| format!(";; settings: interruption={kind}\n{}", chain("", "", "", "(return_call $f)"));
    check(Fault::SelfCallUsesNoFuel, &script("fuel"), &script("deadline"), RETURN);
    check(Fault::SelfCallMissesDeadline, &script("deadline"), &script("fuel"), RETURN);
}

#[test]
fn a_loop_escapes_its_fuel_and_not_its_deadline() {
    let fields = r#"(func (export "main") (local i32)
        (loop (br_if 0 (i32.lt_u (local.tee 0 (i32.add (local.get 0) (i32.const 1))) (i32.const 20000)))))"#;
    let script = |kind| format!(";; settings: interruption={kind}\n{}", program(fields));
    check(Fault::LoopUsesNoFuel, &script("fuel"), &script("deadline"), Outcome::Return(Vec::new()));
}

#[test]
fn arguments_are_swapped_only_where_calls_yield() {
    let fields = r#"(func $first (param i32 i32) (result i32) (local.get 0))
        (func (export "main") (result i32) (return_call $first (i32.const 1) (i32.const 2)))"#;
    let yielding = format!(";; settings: yields=fuel\n{}", program(fields));
    check(Fault::ResumeSwapsArguments, &yielding, &program(fields), returns(Value::I32(2)));
}

#[test]
fn a_rewrite_keeps_generated_modules_valid() {
    for (generator, index) in [Generator::Chain, Generator::Smith].into_iter().cycle().zip(0..40) {
        let case = generator.case(1, index, Features::all()).case;
        for fault in Fault::iter().filter(|fault| *fault != Fault::SubtypeRejected) {
            let planted = fault.plant(&case).unwrap_or_default();
            for (before, after) in case.modules().zip(planted.modules()) {
                assert_eq!(is_valid(before), is_valid(after), "{fault} in {generator} case {index}");
            }
        }
    }
}

#[test]
fn every_fault_has_a_name_that_parses_and_a_description() {
    for fault in Fault::iter() {
        assert_eq!(fault.to_string().parse(), Ok(fault));
        assert!(!fault.description().is_empty() && !fault.description().contains('\n'), "{fault}");
    }
}
