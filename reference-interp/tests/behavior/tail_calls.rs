use tailcheck_interp::Value::{I32, I64, V128};
use tailcheck_interp::{Error, FuncType, Trap, ValType};

use crate::{backtrace, instantiate, new_store, run_in};

#[test]
fn tail_calls_are_counted_by_instruction() {
    let mut store = new_store();
    let results = run_in(
        &mut store,
        r#"(type $t (func (param i32) (result i32)))
           (table funcref (elem $a $b))
           (func $a (type $t)
             (if (i32.eqz (local.get 0)) (then (return (i32.const 7))))
             (return_call_indirect (type $t) (local.get 0) (i32.const 1)))
           (func $b (type $t) (return_call_ref $t (i32.sub (local.get 0) (i32.const 1)) (ref.func $a)))
           (func (export "run") (result i32) (return_call $a (i32.const 1000)))"#,
    );
    assert_eq!(results, Ok(vec![I32(7)]));
    let (stats, counts) = (store.stats(), store.stats().tail_calls);
    assert_eq!((counts.direct, counts.indirect, counts.by_reference), (1, 1000, 1000));
    assert_eq!((counts.across_instances, counts.to_host, stats.peak_depth), (0, 0, 1));
}

#[test]
fn a_chain_across_instances_keeps_one_frame_and_uses_each_callees_state() {
    let text = |mine: u32| {
        format!(
            r#"(type $t (func (param i32 i64) (result i64)))
               (import "" "table" (table 2 funcref))
               (global $mine i64 (i64.const {}))
               (elem (i32.const {mine}) $hop)
               (func $hop (export "hop") (type $t)
                 (if (i32.eqz (local.get 0)) (then (return (local.get 1))))
                 (return_call_indirect (type $t)
                   (i32.sub (local.get 0) (i32.const 1)) (i64.add (local.get 1) (global.get $mine)) (i32.const {})))"#,
            1_000_000u32.pow(mine),
            1 - mine
        )
    };
    let mut store = new_store();
    let owner = instantiate(&mut store, r#"(table (export "table") 2 funcref)"#, &[]);
    let table = store.export(owner, "table").unwrap();
    let [first, _] = [0, 1].map(|mine| instantiate(&mut store, &text(mine), &[table]));
    assert_eq!(store.call_export(first, "hop", &[I32(1001), I64(0)]), Ok(vec![I64(500_000_501)]));
    assert_eq!((store.stats().tail_calls.across_instances, store.stats().peak_depth), (1001, 1));
}

#[test]
fn a_host_function_answers_the_caller_of_its_tail_caller() {
    let mut store = new_store();
    let ty = FuncType { params: vec![], results: vec![ValType::I32, ValType::V128] };
    let host = store.host_func(ty, |_, _| Ok(vec![I32(1), V128(2)]));
    let text = r#"(import "" "" (func $host (result i32 v128)))
                  (func $tail (result i32 v128) (i64.const 9) (return_call $host))
                  (func (export "run") (result i64 i32 v128) (i64.const 5) (call $tail))"#;
    let instance = instantiate(&mut store, text, &[host.into()]);
    assert_eq!(store.call_export(instance, "run", &[]), Ok(vec![I64(5), I32(1), V128(2)]));
    assert_eq!((store.stats().tail_calls.to_host, store.stats().peak_depth), (1, 2));
}

#[test]
fn tail_call_drops_the_callers_handlers() {
    let text = |call: &str| {
        format!(
            r#"(tag $e)
               (func $throw (result i32) (throw $e))
               (func $inner (result i32)
                 (block (try_table (catch_all 0) (return ({call} $throw)))) (i32.const 1))
               (func (export "run") (result i32)
                 (block (try_table (catch $e 0) (return (call $inner)))) (i32.const 2))"#
        )
    };
    assert_eq!(run_in(&mut new_store(), &text("call")), Ok(vec![I32(1)]));
    assert_eq!(run_in(&mut new_store(), &text("return_call")), Ok(vec![I32(2)]));
}

#[test]
fn a_backtrace_has_no_tail_callers() {
    let mut store = new_store();
    let outcome = run_in(
        &mut store,
        r#"(func $trap (unreachable))
           (func $gone (return_call $trap))
           (func $live (call $gone))
           (func $also_gone (export "run") (return_call $live))"#,
    );
    assert_eq!(outcome, Err(Error::Trap(Trap::Unreachable)));
    assert_eq!(backtrace(&store), ["trap", "live"]);
}

#[test]
fn a_tail_call_that_traps_does_so_in_the_caller() {
    let mut store = new_store();
    let outcome =
        run_in(&mut store, r#"(table 1 funcref) (func (export "run") (return_call_indirect (i32.const 0)))"#);
    assert_eq!(outcome, Err(Error::Trap(Trap::UninitializedElement)));
    assert_eq!((backtrace(&store), store.stats().tail_calls.total()), (vec!["run"], 0));
}

#[test]
fn the_callees_locals_are_zero_whatever_the_frame_held() {
    for count in [1, 8, 9, 40] {
        let sum: String = (0..count).map(|local| format!("(i64.or (local.get {local}))")).collect();
        let (types, ones) = ("i64 ".repeat(count), "(i64.const -1)".repeat(count));
        let text = format!(
            r#"(func $fresh (result i64) (local {types}) (i64.const 0) {sum})
               (func $dirty (param {types}) (result i64) (return_call $fresh))
               (func (export "run") (result i64) (return_call $dirty {ones}))"#
        );
        assert_eq!(run_in(&mut new_store(), &text), Ok(vec![I64(0)]));
    }
}
