use std::time::Duration;

use super::*;
use crate::engine::{EngineName, outcomes};
use crate::formats::read::test_case;

/// A module of these fields and of much that is never called, whose export `main` is invoked.
fn program(fields: &str) -> Case {
    let idle = format!("(func {})", "(drop (i64.const -9999999999999))".repeat(100));
    test_case(&format!(r#"(module {fields} {}) (invoke "main")"#, idle.repeat(50)))
}

/// The size of the module that is left when the test is a difference from an engine that swaps arguments.
fn shrunk(case: &Case, kind: Kind) -> Option<usize> {
    let mut engine = "faulty:swapped-arguments".parse::<EngineName>().unwrap().open().unwrap();
    let mut differs = |case: &Case| {
        let theirs = outcomes(case, |report| engine.run(case, report))
            .unwrap()
            .into_iter()
            .map(Outcome::without_backtrace);
        theirs.ne(Reference::default()
            .observe(case)
            .into_iter()
            .map(|(outcome, _)| outcome.without_backtrace()))
    };
    let smaller =
        shrink(case, kind, Reference::default(), Instant::now() + Duration::from_secs(600), &mut differs)?;
    assert!(differs(&smaller));
    let module = Module::decode(smaller.modules().next()?)?;
    assert_eq!(module.export("replay").is_some(), kind == Kind::WrongResult);
    smaller.modules().map(<[u8]>::len).max()
}

const SUB: &str = "(type $sub (func (param i32 i32) (result i32))) (func $sub (type $sub) (i32.sub (local.get 0) (local.get 1)))";

/// The tail call is made only in the 500th call, and only if memory, a global, a table and a callee are as they were.
fn guarded() -> Case {
    program(&format!(
        r#"{SUB} (memory 1) (global $g (mut i64) (i64.const 0)) (table 9 funcref) (elem (i32.const 7) $sub)
           (func $prepare (param $n i32) (result f64 i32)
             (i32.store16 offset=2 (i32.const 64) (local.get $n)) (global.set $g (i64.const 11)) (f64.const 2.5) (i32.const 7))
           (func $step (param $n i32) (result i32) (local $index i32)
             (call $prepare (local.get $n)) (local.set $index)
             (if (f64.ne (f64.const 2.5)) (then (unreachable)))
             (if (i64.ne (global.get $g) (i64.const 11)) (then (unreachable)))
             (if (i32.ne (i32.load16_u (i32.const 66)) (i32.const 500)) (then (return (i32.const 0))))
             (return_call_indirect (type $sub) (local.get $n) (i32.const 1) (local.get $index)))
           (func (export "main") (result i32) (local $n i32)
             (loop (br_if 0 (i32.eqz (call $step (local.tee $n (i32.add (local.get $n) (i32.const 1)))))))
             (call $step (local.get $n)))"#
    ))
}

#[test]
fn a_late_call_is_replayed_with_all_that_it_read() {
    assert!(shrunk(&guarded(), Kind::WrongResult).unwrap() < 1000);
}

#[test]
fn objects_are_replayed_with_their_contents_their_functions_and_their_identity() {
    let case = program(&format!(
        r#"{SUB} (type $row (array i8)) (elem declare func $sub)
           (type $closure (struct (field (ref $sub)) (field (ref $row)) (field (mut eqref))))
           (global $same (mut eqref) (ref.null eq))
           (func $apply (param $f (ref $closure)) (result i32)
             (if (i32.eqz (ref.eq (local.get $f) (global.get $same))) (then (unreachable)))
             (return_call_ref $sub (array.get_u $row (struct.get $closure 1 (local.get $f)) (i32.const 1)) (i32.const 0)
               (struct.get $closure 0 (local.get $f))))
           (func (export "main") (result i32) (local $f (ref $closure))
             (local.set $f (struct.new $closure (ref.func $sub) (array.new_fixed $row 2 (i32.const 0) (i32.const 5)) (ref.null eq)))
             (struct.set $closure 2 (local.get $f) (local.get $f))
             (global.set $same (local.get $f))
             (call $apply (local.get $f)))"#
    ));
    assert!(shrunk(&case, Kind::WrongResult).unwrap() < 1000);
}

#[test]
fn a_failure_over_many_calls_loses_only_the_functions_that_never_ran() {
    assert!(shrunk(&guarded(), Kind::StackGrowth).unwrap() < 1000);
}

#[test]
fn nothing_is_given_back_that_does_not_fail() {
    let harmless = program(&format!(
        r#"{SUB} (func (export "main") (result i32) (return_call $sub (i32.const 4) (i32.const 4)))"#
    ));
    assert_eq!(shrunk(&harmless, Kind::WrongResult), None);
}
