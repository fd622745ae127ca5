//! Uses the interpreter as a fuzzer's oracle: runs a module and says what another engine is bound to do.
//!
//! `cargo run --example oracle [FILE]` calls every export without parameters of a `.wat` or `.wasm` file. It may
//! import `host.twice`.

use tailcheck_interp::{Error, FuncType, Limits, Module, Store, ValType, Value};

const SAMPLE: &str = r#"
    (import "host" "twice" (func $twice (param i32) (result i32)))
    (func $count (param $n i32) (result i32)
      (if (i32.eqz (local.get $n)) (then (return_call $twice (i32.const 21))))
      (return_call $count (i32.sub (local.get $n) (i32.const 1))))
    (func $divide (result i32) (i32.div_u (i32.const 1) (i32.const 0)))
    (func (export "chain") (result i32) (return_call $count (i32.const 100_000)))
    (func (export "crash") (result i32) (call $divide))
    (func (export "endless") (loop (br 0)))
    (func (export "nan") (result f32) (f32.sqrt (f32.const -1)))
    (func (export "nan bits") (result i32) (i32.reinterpret_f32 (f32.sqrt (f32.const -1))))"#;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let wasm = std::env::args_os().nth(1).map_or_else(|| wat::parse_str(SAMPLE), wat::parse_file)?;
    obligations(&wasm)?.iter().for_each(|line| println!("{line}"));
    Ok(())
}

fn obligations(wasm: &[u8]) -> Result<Vec<String>, Box<dyn std::error::Error>> {
    let module = Module::new(wasm)?;

    let mut limits = Limits::default();
    limits.fuel = 10_000_000;
    let mut store = Store::new(limits);
    let ty = FuncType { params: vec![ValType::I32], results: vec![ValType::I32] };
    let twice = store.host_func(ty, |_, args| match args {
        [Value::I32(n)] => Ok(vec![Value::I32(n.wrapping_mul(2))]),
        _ => unreachable!("the store checks arguments against the type"),
    });
    let imports = module.imports().map(|import| match import {
        ("host", "twice") => Ok(twice.into()),
        unknown => Err(format!("unknown import {unknown:?}")),
    });
    let instance = store.instantiate(&module, &imports.collect::<Result<Vec<_>, _>>()?)?;

    let mut lines = Vec::new();
    for name in module.exports() {
        let func = store.export(instance, name).and_then(|export| export.func());
        if let Some(func) = func.filter(|&func| store.func_type(func).params.is_empty()) {
            let outcome = store.call(func, &[]);
            lines.push(format!("{name}: {}", obligation(&store, outcome)));
        }
    }
    Ok(lines)
}

fn obligation(store: &Store, outcome: Result<Vec<Value>, Error>) -> String {
    if let Some(choice) = store.nondeterminism() {
        return format!("may do anything, because of {choice:?}");
    }
    match outcome {
        Ok(values) => {
            let show =
                |&value| if store.may_be_any_nan(value) { "a NaN".into() } else { format!("{value:?}") };
            let (values, stats) = (values.iter().map(show).collect::<Vec<_>>().join(", "), store.stats());
            let (tail_calls, depth) = (stats.tail_calls.total(), stats.peak_depth);
            format!("must return [{values}] after {tail_calls} tail calls, at a depth of {depth}")
        }
        Err(Error::Trap(trap)) => {
            let frames: Vec<_> = store.backtrace().map(|func| store.func_name(func).unwrap_or("?")).collect();
            format!("must trap with \"{trap}\" in {}", frames.join(" < "))
        }
        Err(Error::Exception(_)) => "must throw".into(),
        Err(limit) => format!("is not judged: {limit}"),
    }
}

#[test]
fn the_sample_shows_each_kind_of_answer() {
    assert_eq!(
        obligations(&wat::parse_str(SAMPLE).unwrap()).unwrap(),
        [
            "chain: must return [I32(42)] after 100002 tail calls, at a depth of 1",
            "crash: must trap with \"integer divide by zero\" in divide < crash",
            "endless: is not judged: out of fuel",
            "nan: must return [a NaN] after 0 tail calls, at a depth of 1",
            "nan bits: may do anything, because of NanBits",
        ]
    );
}
