//! Times lowered tail calls against native ones on Cranelift, and lowering itself against module size.

mod race;

use race::{Job, race};
use tailcheck::lower::{World, lower};
use wasmtime::{Engine, Instance, Module, Result, Store};

const HOPS: i32 = 5_000_000;

/// How the functions of a ring reach each other.
#[derive(Clone, Copy)]
enum Call {
    Direct,
    /// Through a table that never changes.
    FixedTable,
    /// Through a table that the module could write to.
    MutableTable,
    /// Through an exported table, in a closed world.
    SharedTable,
    Reference,
}

/// The name, the kind of call, the number of functions, and the number of parameters.
const KERNELS: [(&str, Call, usize, usize); 12] = [
    ("self", Call::Direct, 1, 2),
    ("self, 12 parameters", Call::Direct, 1, 12),
    ("mutual", Call::Direct, 2, 2),
    ("mutual, 12 parameters", Call::Direct, 2, 12),
    ("mutual, 16 functions", Call::Direct, 16, 2),
    ("fixed table", Call::FixedTable, 2, 2),
    ("fixed table, 12 parameters", Call::FixedTable, 2, 12),
    ("fixed table, 16 functions", Call::FixedTable, 16, 2),
    ("mutable table", Call::MutableTable, 2, 2),
    ("mutable table, 12 parameters", Call::MutableTable, 2, 12),
    ("shared table", Call::SharedTable, 2, 2),
    ("reference", Call::Reference, 2, 2),
];

fn main() -> Result<()> {
    let engine = Engine::new(wasmtime::Config::new().wasm_function_references(true))?;
    println!("{:30}{:>12}{:>12}{:>8}{:>8}{:>9}", "per hop", "native", "lowered", "ratio", "bytes", "lowered");
    for (name, call, functions, params) in KERNELS {
        let native = ring(call, functions, params)?;
        let lowered = lower(&native, World::Closed)?.wasm;
        let times = race(&mut [chain(&engine, &native)?, chain(&engine, &lowered)?])?;
        let per_hop = |index: usize| times[index].as_secs_f64() * 1e9 / f64::from(HOPS);
        let (before, after) = (per_hop(0), per_hop(1));
        let (ratio, bytes, grown) = (after / before, native.len(), lowered.len());
        println!("{name:30}{before:>9.2} ns{after:>9.2} ns{ratio:>8.2}{bytes:>8}{grown:>9}");
    }

    println!("\n{:30}{:>12}{:>12}{:>12}{:>9}", "lowering", "bytes", "time", "per byte", "growth");
    for (name, call) in [("direct", Call::Direct), ("mutable table", Call::MutableTable)] {
        for functions in [200, 2_000, 20_000] {
            let wasm = ring(call, functions, 4)?;
            let size = || Ok(lower(&wasm, World::Closed)?.wasm.len() as i64);
            let (time, bytes) = (race(&mut [Box::new(size)])?[0], wasm.len());
            let (per_byte, growth) = (time.as_secs_f64() * 1e9 / bytes as f64, size()? as f64 / bytes as f64);
            let name = format!("{name}, {functions} functions");
            println!("{name:30}{bytes:>12}{time:>12.1?}{per_byte:>9.0} ns{growth:>9.2}");
        }
    }
    Ok(())
}

fn chain(engine: &Engine, wasm: &[u8]) -> Result<Job<'static>> {
    let mut store = Store::new(engine, ());
    let instance = Instance::new(&mut store, &Module::new(engine, wasm)?, &[])?;
    let run = instance.get_typed_func(&mut store, "run")?;
    Ok(Box::new(move || run.call(&mut store, HOPS)))
}

/// A module whose `functions` tail-call each other in turn, and do next to nothing else: each counts
/// down, rotates its other parameters and changes one. No real program spends more of its time on hops.
fn ring(call: Call, functions: usize, params: usize) -> Result<Vec<u8>> {
    let rotated: String = (2..params).map(|param| format!("(local.get {param})")).collect();
    let function = |index: usize| {
        let next = (index + 1) % functions;
        let hop = match call {
            Call::Direct => format!("(return_call {next})"),
            Call::Reference => format!("(return_call_ref $hop (global.get {next}))"),
            _ => format!(
                "(return_call_indirect (type $hop) (i32.rem_u (local.get 0) (i32.const {functions})))"
            ),
        };
        format!(
            "(func (type $hop)
               (if (i32.eqz (local.get 0)) (then (return (local.get 1))))
               (i32.sub (local.get 0) (i32.const 1))
               {rotated} (i64.add (local.get 1) (i64.extend_i32_u (local.get 0)))
               {hop})"
        )
    };
    let each = |item: &dyn Fn(usize) -> String| (0..functions).map(item).collect::<String>();
    let table = format!("(table funcref (elem {}))", each(&|index| format!("{index} ")));
    let holders = match call {
        Call::Direct => String::new(),
        Call::FixedTable => table,
        Call::MutableTable => table + "(func (table.set (i32.const 0) (ref.func 0)))",
        Call::SharedTable => table + r#"(export "table" (table 0))"#,
        Call::Reference => each(&|index| format!("(global (mut (ref $hop)) (ref.func {index}))")),
    };
    Ok(wat::parse_str(format!(
        r#"(module (type $hop (func (param i32 {}) (result i64))) {} {holders}
             (func (export "run") (param i32) (result i64) (call 0 (local.get 0) {})))"#,
        "i64 ".repeat(params - 1),
        each(&function),
        "(i64.const 1)".repeat(params - 1),
    ))?)
}
