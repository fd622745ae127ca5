use tailcheck_interp::{Error, FuncType, Resource, Store, Value};

use crate::{instantiate, limited, run_in};

/// `$churn` allocates far more than the tests' limit, with the same shape as what must survive.
const PRELUDE: &str = r#"
    (type $box (struct (field i32) (field (ref null $box))))
    (type $boxes (array (ref $box)))
    (func $new (param i32) (result (ref $box)) (struct.new $box (local.get 0) (ref.null none)))
    (func $churn (export "churn") (local $n i32)
      (loop (drop (call $new (i32.const -1)))
            (br_if 0 (i32.ne (local.tee $n (i32.add (local.get $n) (i32.const 1))) (i32.const 50_000)))))
    (func $open (export "open") (param (ref null $box)) (result i32) (struct.get $box 0 (local.get 0)))"#;

fn small_store() -> Store {
    limited(|limits| limits.memory_bytes = 1 << 20)
}

#[test]
fn reachable_objects_survive_and_the_rest_are_freed() {
    let text = format!(
        r#"{PRELUDE}
           (tag $e (param (ref $box)))
           (global $global (ref $box) (struct.new $box (i32.const 1) (ref.null none)))
           (global $field (ref $box) (struct.new $box (i32.const 0) (struct.new $box (i32.const 2) (ref.null none))))
           (global $array (ref $boxes) (array.new_fixed $boxes 1 (struct.new $box (i32.const 3) (ref.null none))))
           (table $table 2 (ref null $box) (struct.new $box (i32.const 4) (ref.null none)))
           (elem $segment (ref $box) (item (struct.new $box (i32.const 5) (ref.null none))))
           (func $after_a_hop (param (ref $box)) (result i32) (call $churn) (call $open (local.get 0)))
           (func $hop (result i32) (return_call $after_a_hop (call $new (i32.const 9))))
           (func (export "run") (result i32 i32 i32 i32 i32 i32 i32 i32 i32) (local $outside externref) (local $caught exnref)
             (local.set $outside (extern.convert_any (call $new (i32.const 7))))
             (local.set $caught
               (block (result exnref) (try_table (catch_all_ref 0) (throw $e (call $new (i32.const 8)))) (unreachable)))
             (call $churn)
             (call $open (global.get $global))
             (call $open (struct.get $box 1 (global.get $field)))
             (call $open (array.get $boxes (global.get $array) (i32.const 0)))
             (call $open (table.get $table (i32.const 1)))
             (table.init $table $segment (i32.const 0) (i32.const 0) (i32.const 1))
             (call $open (table.get $table (i32.const 0)))
             (call $new (i32.const 6)) (call $churn) (call $open)
             (call $open (ref.cast (ref $box) (any.convert_extern (local.get $outside))))
             (call $open (block (result (ref $box)) (try_table (catch $e 0) (throw_ref (local.get $caught))) (unreachable)))
             (call $hop))"#
    );
    let mut store = small_store();
    assert_eq!(run_in(&mut store, &text), Ok((1..=9).map(Value::I32).collect()));
    assert!(store.stats().allocated);
}

#[test]
fn an_object_that_the_embedder_holds_survives() {
    let mut store = small_store();
    let instance = instantiate(&mut store, &format!(r#"{PRELUDE} (export "new" (func $new))"#), &[]);
    let held = store.call_export(instance, "new", &[Value::I32(7)]).unwrap();
    store.call_export(instance, "churn", &[]).unwrap();
    assert_eq!(store.call_export(instance, "open", &held), Ok(vec![Value::I32(7)]));
}

#[test]
fn objects_beneath_a_host_frame_survive() {
    let mut store = small_store();
    let other = instantiate(&mut store, PRELUDE, &[]);
    let host = store.host_func(FuncType::default(), move |store, _| store.call_export(other, "churn", &[]));
    let text = format!(
        r#"(import "" "" (func $host)) {PRELUDE}
           (func (export "run") (result i32) (call $new (i32.const 7)) (call $host) (call $open))"#
    );
    let instance = instantiate(&mut store, &text, &[host.into()]);
    assert_eq!(store.call_export(instance, "run", &[]), Ok(vec![Value::I32(7)]));
}

#[test]
fn a_heap_that_is_all_reachable_meets_the_limit() {
    let text = format!(
        r#"{PRELUDE} (func (export "run") (local $list (ref null $box))
             (loop (local.set $list (struct.new $box (i32.const 0) (local.get $list))) (br 0)))"#
    );
    assert_eq!(run_in(&mut small_store(), &text), Err(Error::ResourceLimit(Resource::Heap)));
}
