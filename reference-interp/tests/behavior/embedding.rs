use std::sync::mpsc;

use tailcheck_interp::Value::{I32, I64};
use tailcheck_interp::{Error, Extern, FuncType, HeapType, Limits, Ref, Store, Trap, ValType, Value};

use crate::{backtrace, instantiate, limited, module, new_store};

/// A host function that calls the function it is given.
fn call_back(store: &mut Store) -> Extern {
    let ty = FuncType { params: vec![ValType::nullable(HeapType::Func)], results: vec![] };
    let body = |store: &mut Store, args: &[Value]| match args {
        [Value::Ref(Ref::Func(callee))] => store.call(*callee, &[]),
        _ => Err(Trap::Host.into()),
    };
    store.host_func(ty, body).into()
}

const CALLBACKS: &str = r#"
    (import "" "" (func $host (param funcref)))
    (tag $e (param i32))
    (elem declare func $trap $throw)
    (func $trap (unreachable))
    (func $throw (throw $e (i32.const 7)))
    (func $trap_below (export "trap below") (call $host (ref.func $trap)))
    (func $trap_in_host (export "trap in host") (return_call $host (ref.null func)))
    (func (export "catch") (result i32) (try_table (catch $e 0) (call $host (ref.func $throw))) (i32.const 0))
    (func (export "miss") (try_table (catch_all 0) (return_call $host (ref.func $throw))))
    (func $again (export "again") (call $host (ref.func $again)))"#;

fn call_with_callbacks(store: &mut Store, name: &str) -> Result<Vec<Value>, Error> {
    let host = call_back(store);
    let instance = instantiate(store, CALLBACKS, &[host]);
    store.call_export(instance, name, &[])
}

#[test]
fn a_trap_passes_through_the_host_with_all_its_frames() {
    let mut store = new_store();
    assert_eq!(call_with_callbacks(&mut store, "trap below"), Err(Trap::Unreachable.into()));
    assert_eq!(backtrace(&store), ["trap", "host", "trap_below"]);
    assert_eq!(call_with_callbacks(&mut store, "trap in host"), Err(Trap::Host.into()));
    assert_eq!(backtrace(&store), ["host"]);
}

#[test]
fn an_exception_passes_through_the_host() {
    let mut store = new_store();
    assert_eq!(call_with_callbacks(&mut store, "catch"), Ok(vec![I32(7)]));
    assert!(matches!(call_with_callbacks(&mut store, "miss"), Err(Error::Exception(_))));
}

#[test]
fn recursion_through_the_host_is_bounded() {
    let mut store = limited(|limits| limits.reentry_depth = 9);
    assert_eq!(call_with_callbacks(&mut store, "again"), Err(Error::StackExhausted));
    assert_eq!(store.stats().peak_depth, 20);
    assert_eq!(call_with_callbacks(&mut new_store(), "again"), Err(Error::StackExhausted));
}

#[test]
fn values_that_do_not_fit_a_type_are_refused() {
    let mut store = new_store();
    let liar =
        store.host_func(FuncType { params: vec![], results: vec![ValType::I32] }, |_, _| Ok(vec![I64(0)]));
    let instance = instantiate(&mut store, r#"(func (export "f") (param i32 (ref eq)))"#, &[]);
    let mut refusal = |name, args: &[Value]| store.call_export(instance, name, args).unwrap_err().to_string();
    assert_eq!(refusal("g", &[]), r#"no function is exported as "g""#);
    assert_eq!(refusal("f", &[I32(0)]), "expected 2 arguments, got 1");
    assert_eq!(refusal("f", &[I64(0), I32(0)]), "argument 1 must have type i32, but is I64(0)");
    assert_eq!(
        refusal("f", &[I32(0), Value::Ref(Ref::Null)]),
        "argument 2 must have type (ref eq), but is Ref(Null)"
    );
    assert!(refusal("f", &[I32(0), Value::Ref(Ref::Host(1))]).starts_with("argument 2"));
    assert_eq!(store.call_export(instance, "f", &[I32(0), Value::Ref(Ref::I31(1))]), Ok(vec![]));
    assert_eq!(
        store.call(liar, &[]).unwrap_err().to_string(),
        "host result 1 must have type i32, but is I64(0)"
    );
}

#[test]
fn a_link_error_names_the_import() {
    let mut store = new_store();
    let (host, importer) = (call_back(&mut store), module(r#"(import "env" "f" (func))"#));
    assert_eq!(
        store.instantiate(&importer, &[host]),
        Err(Error::Link { module: "env".into(), name: "f".into() })
    );
    assert_eq!(store.instantiate(&importer, &[]), Err(Error::Usage("expected 1 imports, got 0".into())));
}

#[test]
#[should_panic = "another store"]
fn a_handle_of_another_store_is_not_followed() {
    let instance = instantiate(&mut new_store(), "(func)", &[]);
    new_store().func(instance, 0);
}

#[test]
fn an_unexported_function_is_called_by_index_and_memory_is_read_in_place() {
    let mut store = new_store();
    let text =
        r#"(memory (export "memory") 1) (func) (func $hidden (i32.store8 (i32.const 2) (i32.const 7)))"#;
    let instance = instantiate(&mut store, text, &[]);
    let hidden = store.func(instance, 1).unwrap();
    assert_eq!((store.func_name(hidden), store.func_index(hidden)), (Some("hidden"), Some(1)));
    assert_eq!(store.func(instance, 2), None);
    store.call(hidden, &[]).unwrap();
    assert_eq!(store.memory(store.export(instance, "memory").unwrap()).unwrap()[..4], [0, 0, 7, 0]);
}

#[test]
fn a_trace_shows_calls_tail_calls_and_returns() {
    let (sender, lines) = mpsc::channel();
    let mut store = Store::traced(Limits::default(), move |store, event| {
        let name = store.func_name(event.func).unwrap_or("host");
        sender.send(format!("{} {:?} {name} {:?}", event.depth, event.kind, event.values)).unwrap();
    });
    let ty = FuncType { params: vec![ValType::I32], results: vec![ValType::I64] };
    let host = store.host_func(ty, |_, _| Ok(vec![I64(3)]));
    let text = r#"(import "" "" (func $host (param i32) (result i64)))
                  (func $hop (param i32) (result i64) (return_call $host (i32.const 2)))
                  (func (export "run") (result i64) (call $hop (i32.const 1)))"#;
    let instance = instantiate(&mut store, text, &[host.into()]);
    assert_eq!(store.call_export(instance, "run", &[]), Ok(vec![I64(3)]));
    assert_eq!(
        lines.try_iter().collect::<Vec<_>>(),
        [
            "1 Call run []",
            "2 Call hop [I32(1)]",
            "2 TailCall host [I32(2)]",
            "2 Return host [I64(3)]",
            "1 Return run [I64(3)]"
        ]
    );
}

#[test]
fn an_embedder_can_read_the_objects_that_it_is_handed() {
    let module = module(
        r#"(type $row (array i16)) (type $pair (struct (field f32) (field (ref $row))))
           (func (export "run") (result anyref)
             (struct.new $pair (f32.const 0) (array.new_fixed $row 3 (i32.const -1) (i32.const 2) (i32.const 3))))"#,
    );
    let mut store = new_store();
    let instance = store.instantiate(&module, &[]).unwrap();
    let [Value::Ref(Ref::Struct(pair))] = store.call_export(instance, "run", &[]).unwrap()[..] else {
        panic!()
    };
    let pair = store.contents(pair, 0).unwrap();
    let [Value::F32(0), Value::Ref(Ref::Array(row))] = pair.values[..] else { panic!("{pair:?}") };
    let row = store.contents(row, 2).unwrap();
    assert_eq!((row.len, &row.values[..]), (3, &[Value::I32(0xffff), Value::I32(2)][..]));
    assert_eq!([pair.ty, row.ty].map(|ty| store.type_index(&module, ty)), [Some(1), Some(0)]);
}
