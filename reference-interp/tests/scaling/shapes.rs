//! Modules that grow in one dimension.

use tailcheck_interp::{Module, Store, Value};

/// A name, the usual size, and the text for a size. Each module exports `run`, which returns its size.
pub type Shape = (&'static str, usize, fn(usize) -> String);

pub const SHAPES: [Shape; 7] = [
    ("nested blocks", 10_000, |n| {
        let (enter, leave) = ("block (result i32) ".repeat(n), "i32.const 1 i32.add end ".repeat(n));
        run(&format!("{enter} i32.const 0 {leave}"))
    }),
    ("nested handlers", 10_000, |n| {
        let (enter, leave) = ("try_table (catch $other 0) ".repeat(n), "end ".repeat(n));
        let body = format!(
            "try_table (catch $e 0) block {enter} i32.const {n} throw $e {leave} end end unreachable"
        );
        format!("(tag $e (param i32)) (tag $other) {}", run(&body))
    }),
    ("functions", 10_000, |n| {
        let hop = |i| {
            format!("(func (param i32) (result i32) local.get 0 i32.const 1 i32.add return_call {})", i + 1)
        };
        format!("{} (func (param i32) (result i32) local.get 0) {}", each(n, hop), run("i32.const 0 call 0"))
    }),
    ("locals", 5_000, |n| {
        let count = |i| format!("local.get {i} i32.const 1 i32.add local.set {} ", i + 1);
        run(&format!("(local {}) {} local.get {n}", "i32 ".repeat(n + 1), each(n, count)))
    }),
    ("operands", 2_000, |n| {
        let (push, add) = ("local.get 0 i32.const 1 local.set 1 ".repeat(n), "i32.add ".repeat(n - 1));
        run(&format!("(local i32 i32) i32.const 1 local.set 0 {push} {add}"))
    }),
    ("rec groups", 5_000, |n| {
        let group = |i| {
            format!("(rec (type (struct (field (ref null {})))) (type (array (ref null {}))))", 2 * i + 1, i)
        };
        each(n, group) + &run(&format!("i32.const {n}"))
    }),
    ("types in a group", 10_000, |n| {
        let member = |i| format!("(type (struct (field (ref null {}))))", (i + 1) % n);
        format!("(rec {}) {}", each(n, member), run(&format!("i32.const {n}")))
    }),
];

fn run(body: &str) -> String {
    format!(r#"(func (export "run") (result i32) {body})"#)
}

fn each(count: usize, text: impl Fn(usize) -> String) -> String {
    (0..count).map(text).collect()
}

/// Loads, instantiates and runs one of the modules.
pub fn load_and_run(wasm: &[u8], size: usize) {
    let mut store = Store::default();
    let instance = store.instantiate(&Module::new(wasm).unwrap(), &[]).unwrap();
    assert_eq!(store.call_export(instance, "run", &[]), Ok(vec![Value::I32(size as i32)]));
}
