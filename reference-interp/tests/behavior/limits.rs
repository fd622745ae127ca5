use tailcheck_interp::{Error, Executor, Resource, Value};

use crate::{instantiate, limited, new_store, run_in};

#[test]
fn every_endless_program_runs_out_of_fuel() {
    for body in [
        "(loop (br 0))",
        "(loop (br_table 0 0 (i32.const 1)))",
        "(return_call $run)",
        "(loop (try_table (catch_all 0) (throw $e)))",
        "(loop (memory.fill (i32.const 0) (i32.const 0) (i32.const 65536)) (br 0))",
        "(loop (drop (array.new_default $bytes (i32.const 65536))) (br 0))",
    ] {
        let text =
            format!(r#"(type $bytes (array i8)) (memory 1) (tag $e) (func $run (export "run") {body})"#);
        let mut store = limited(|limits| limits.fuel = 100_000);
        assert_eq!(run_in(&mut store, &text), Err(Error::OutOfFuel), "{body}");
        assert_eq!(store.stats().fuel, 100_000);
    }
}

#[test]
fn each_invocation_gets_all_the_fuel_and_spends_it_by_the_work_done() {
    let text = r#"(func (export "count") (param i32)
                    (loop (br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 1))))))"#;
    let per_lap = if crate::EXECUTOR == Executor::Tuned { 2 } else { 6 };
    let mut store = limited(|limits| limits.fuel = 50_000 * per_lap);
    let instance = instantiate(&mut store, text, &[]);
    let mut spent =
        |count| store.call_export(instance, "count", &[Value::I32(count)]).map(|_| store.stats().fuel);
    assert_eq!(spent(100_000), Err(Error::OutOfFuel));
    assert_eq!(spent(40_001).unwrap() - spent(1).unwrap(), 40_000 * per_lap);
}

#[test]
fn plain_recursion_exhausts_the_stack_at_exactly_the_limit() {
    let text = r#"(global $depth (export "depth") (mut i32) (i32.const 0))
                  (func $run (export "run") (global.set $depth (i32.add (global.get $depth) (i32.const 1))) (call $run))"#;
    let mut store = limited(|limits| limits.call_depth = 1000);
    let instance = instantiate(&mut store, text, &[]);
    for total in [1000, 2000] {
        assert_eq!(store.call_export(instance, "run", &[]), Err(Error::StackExhausted));
        assert_eq!((store.stats().peak_depth, store.backtrace().len()), (1000, 1000));
        assert_eq!(store.global(store.export(instance, "depth").unwrap()).unwrap().1, Value::I32(total));
    }
}

#[test]
fn large_frames_exhaust_the_stack_by_their_slots() {
    let text = format!(r#"(func $run (export "run") (local {}) (call $run))"#, "v128 ".repeat(500));
    let mut store = limited(|limits| limits.stack_slots = 99_999);
    assert_eq!(run_in(&mut store, &text), Err(Error::StackExhausted));
    assert_eq!((store.stats().peak_depth, store.stats().peak_slots), (100, 100_000));
}

#[test]
fn what_is_too_large_gets_a_resource_error() {
    for (fields, resource) in [
        ("(memory 65536)", Resource::Memory),
        ("(memory i64 0x1_0000_0000_0000)", Resource::Memory),
        ("(memory 10000) (memory 10000)", Resource::Memory),
        ("(table 0xffff_ffff funcref)", Resource::Table),
        ("(table i64 0xffff_ffff_ffff_ffff funcref)", Resource::Table),
        ("(type (array v128)) (global (ref 0) (array.new_default 0 (i32.const -1)))", Resource::Heap),
    ] {
        assert_eq!(run_in(&mut new_store(), fields), Err(Error::ResourceLimit(resource)), "{fields}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_huge_memory_or_table_costs_only_what_is_touched() {
    let resident_kib = || {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let line = status.lines().find(|line| line.starts_with("VmRSS")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<i64>().unwrap()
    };
    let before = resident_kib();
    let mut store = new_store();
    let results = run_in(
        &mut store,
        r#"(memory $large 5000) (memory $grown 1) (table 40_000_000 funcref)
           (func (export "run") (result i32 i32)
             (memory.grow $grown (i32.const 5000))
             (i32.store $large (i32.const 300_000_000) (i32.const 7))
             (i32.load $large (i32.const 300_000_000)))"#,
    );
    assert_eq!(results, Ok(vec![Value::I32(1), Value::I32(7)]));
    // Each of the three would take over 300 MB. The margin is for the tests that run beside this one.
    assert!(resident_kib() - before < 150_000);
}

#[test]
fn a_long_invocation_reports_its_progress_and_can_be_ended() {
    use std::ops::ControlFlow;
    let (mut store, (sender, reports)) = (new_store(), std::sync::mpsc::channel());
    store.set_fuel(u64::MAX);
    store.on_progress(move |fuel| {
        sender.send(fuel).unwrap();
        if fuel < 1 << 25 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    assert_eq!(run_in(&mut store, r#"(func (export "run") (loop (br 0)))"#), Err(Error::OutOfFuel));
    assert_eq!(Vec::from_iter(reports.try_iter().map(|fuel| fuel >> 24)), [1, 2]);
}
