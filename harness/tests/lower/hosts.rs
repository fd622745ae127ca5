//! Lowered modules on wasmtime, under hosts that do what no script can.

use std::sync::Arc;

use tailcheck::lower::{World, lower};
use wasmtime::{
    Caller, Config, Engine, Extern, ExternRef, Func, Instance, Module, Ref, RootScope, Store, Strategy,
};

/// Far more frames than wasmtime's stack holds.
const LONG: i32 = 200_000;

fn store(strategy: Strategy) -> Store<()> {
    Store::new(&Engine::new(Config::new().strategy(strategy).wasm_tail_call(false)).unwrap(), ())
}

fn instantiate(store: &mut Store<()>, text: &str, world: World, imports: &[Extern]) -> Instance {
    let lowered = lower(&wat::parse_str(text).unwrap(), world).unwrap();
    let module = Module::new(store.engine(), lowered.wasm).unwrap();
    Instance::new(store, &module, imports).unwrap()
}

fn call(store: &mut Store<()>, function: Option<Func>, argument: i32) -> wasmtime::Result<i32> {
    function.unwrap().typed(&store)?.call(store, argument)
}

fn invoke(store: &mut Store<()>, instance: Instance, name: &str, argument: i32) -> wasmtime::Result<i32> {
    let function = instance.get_func(&mut *store, name);
    call(store, function, argument)
}

fn call_back(caller: &mut Caller<'_, ()>, name: &str, argument: i32) -> wasmtime::Result<i32> {
    caller.get_export(name).and_then(Extern::into_func).unwrap().typed(&caller)?.call(caller, argument)
}

const SHARED_TABLE: &str = r#"(module
  (type $t (func (param i32) (result i32)))
  (table (export "table") 4 funcref)
  (elem (i32.const 0) $down $dies)
  (func $down (type $t)
    (if (i32.eqz (local.get 0)) (then (return (i32.const 40))))
    (return_call_indirect (type $t) (i32.sub (local.get 0) (i32.const 1)) (i32.const 0)))
  (func $dies (type $t) (drop (table.get (i32.const 0))) (unreachable))
  (func (export "jump") (type $t) (return_call_indirect (type $t) (i32.const 5) (local.get 0))))"#;

fn shared_table(store: &mut Store<()>, world: World) -> (Instance, wasmtime::Table, Option<Func>) {
    let instance = instantiate(store, SHARED_TABLE, world, &[]);
    let table = instance.get_table(&mut *store, "table").unwrap();
    (instance, table, table.get(store, 0).unwrap().unwrap_func().copied())
}

#[test]
fn a_foreign_callee_that_calls_back_through_the_table_gets_final_results() {
    let store = &mut store(Strategy::Winch);
    let (instance, table, down) = shared_table(store, World::Open);
    let relay = Func::wrap(&mut *store, move |mut caller: Caller<'_, ()>, n: i32| {
        Ok(down.unwrap().typed::<i32, i32>(&caller)?.call(&mut caller, n)? + 1)
    });
    table.set(&mut *store, 2, Ref::Func(Some(relay))).unwrap();
    assert_eq!(invoke(store, instance, "jump", 2).unwrap(), 41);
}

#[test]
fn only_a_closed_world_keeps_the_stack_through_a_shared_table() {
    for (world, answer) in [(World::Open, None), (World::Closed, Some(40))] {
        let store = &mut store(Strategy::Winch);
        let (_, _, down) = shared_table(store, world);
        assert_eq!(call(store, down, LONG).ok(), answer);
    }
}

#[test]
fn the_host_may_call_a_table_entry_after_a_trap() {
    let (traps, null, out_of_bounds) = (1, 3, 4);
    for world in [World::Open, World::Closed] {
        let store = &mut store(Strategy::Winch);
        let (instance, _, down) = shared_table(store, world);
        for slot in [traps, null, out_of_bounds] {
            assert!(invoke(store, instance, "jump", slot).is_err());
            assert_eq!(call(store, down, 5).unwrap(), 40, "{world:?}, after slot {slot}");
        }
    }
}

/// Each level of `sink` takes three frames when lowered, and each `pad` shifts where the stack ends.
#[test]
fn a_host_may_swallow_an_exhaustion_at_any_point_of_a_hop() {
    let text = r#"(module
      (type $t (func (param i32) (result i32)))
      (import "" "" (func $try (type $t)))
      (table 2 funcref) (elem (i32.const 0) $down $sink)
      (func (table.set (i32.const 0) (ref.func $down)))
      (func $pad (export "pad") (type $t)
        (if (result i32) (local.get 0)
          (then (call $pad (i32.sub (local.get 0) (i32.const 1))))
          (else (call $hop (i32.const 0)))))
      (func $hop (type $t) (return_call_indirect (type $t) (local.get 0) (i32.const 1)))
      (func $sink (type $t) (i32.add (call $hop (local.get 0)) (i32.const 1)))
      (func $down (type $t)
        (if (i32.eqz (local.get 0)) (then (return (i32.const 40))))
        (return_call_indirect (type $t) (i32.sub (local.get 0) (i32.const 1)) (i32.const 0)))
      (func (export "run") (type $t)
        (if (i32.lt_s (local.get 0) (i32.const 0)) (then (return_call $down (i32.const 0))))
        (i32.add (call $try (local.get 0)) (call_indirect (type $t) (i32.const 3) (i32.const 0)))))"#;
    for strategy in [Strategy::Cranelift, Strategy::Winch] {
        let store = &mut store(strategy);
        let swallow = Func::wrap(&mut *store, |mut caller: Caller<'_, ()>, pad: i32| {
            i32::from(call_back(&mut caller, "pad", pad).is_err())
        });
        let instance = instantiate(store, text, World::Open, &[swallow.into()]);
        for pad in 0..16 {
            assert_eq!(invoke(store, instance, "run", pad).unwrap(), 41);
        }
    }
}

#[test]
fn a_callback_in_mid_chain_runs_its_own_chain() {
    let text = r#"(module
      (import "" "" (func $host (param i32) (result i32)))
      (func $sum (export "sum") (param i32) (result i32) (return_call $even (local.get 0) (i32.const 0)))
      (func $even (param i32 i32) (result i32)
        (if (i32.eqz (local.get 0)) (then (return (local.get 1))))
        (return_call $odd (local.get 0) (local.get 1) (call $host (local.get 0))))
      (func $odd (param i32 i32 i32) (result i32)
        (return_call $even (i32.sub (local.get 0) (i32.const 1)) (i32.add (local.get 1) (local.get 2)))))"#;
    let store = &mut store(Strategy::Winch);
    let host = Func::wrap(&mut *store, |mut caller: Caller<'_, ()>, n: i32| {
        Ok(call_back(&mut caller, "sum", n - 1)? + 1)
    });
    let instance = instantiate(store, text, World::Open, &[host.into()]);
    assert_eq!(invoke(store, instance, "sum", 10).unwrap(), (1 << 10) - 1);
}

#[test]
fn storage_keeps_no_reference_alive() {
    let text = r#"(module
      (table 1 funcref)
      (func (export "returns") (param externref) (return_call $relay (local.get 0)))
      (func $relay (param externref) (return_call $end (local.get 0)))
      (func $end (param externref))
      (func (table.set (i32.const 0) (ref.null func)))
      (func (export "traps") (param externref) (return_call_indirect (param externref) (local.get 0) (i32.const 0))))"#;
    let store = &mut store(Strategy::Cranelift);
    let instance = instantiate(store, text, World::Open, &[]);
    for (name, returns) in [("returns", true), ("traps", false)] {
        let object = Arc::new(());
        {
            let mut scope = RootScope::new(&mut *store);
            let reference = ExternRef::new(&mut scope, Arc::clone(&object)).unwrap();
            let function = instance.get_func(&mut scope, name).unwrap();
            assert_eq!(function.call(&mut scope, &[reference.into()], &mut []).is_ok(), returns);
        }
        store.gc(None).unwrap();
        assert_eq!(Arc::strong_count(&object), 1, "{name}");
    }
}
