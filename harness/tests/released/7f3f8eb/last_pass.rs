//! Lowering as a compiler's last pass, for a target that has no tail calls.
//!
//! `cargo run -p tailcheck-lower --example last_pass` prints the lowered module.

use std::error::Error;

use tailcheck_lower::{World, lower};

/// What the compiler's earlier passes made.
const PROGRAM: &str = r#"(module
  (func $even (export "even") (param i32) (result i32)
    (if (i32.eqz (local.get 0)) (then (return (i32.const 1))))
    (return_call $odd (i32.sub (local.get 0) (i32.const 1))))
  (func $odd (param i32) (result i32)
    (if (i32.eqz (local.get 0)) (then (return (i32.const 0))))
    (return_call $even (i32.sub (local.get 0) (i32.const 1)))))"#;

fn last_pass(wasm: &[u8]) -> Result<Vec<u8>, Box<dyn Error>> {
    let lowered = lower(wasm, World::Open)?;
    for site in &lowered.unbounded {
        eprintln!("warning: a tail call in function {} may grow the stack: {}", site.function, site.reason);
    }
    Ok(lowered.wasm)
}

fn main() -> Result<(), Box<dyn Error>> {
    let wasm = last_pass(&wat::parse_str(PROGRAM)?)?;
    print!("{}", wasmprinter::print_bytes(wasm)?);
    Ok(())
}

#[test]
fn only_the_lowered_program_is_valid_in_wasm_1() {
    let is_wasm_1 = |wasm: &[u8]| {
        wasmparser::Validator::new_with_features(wasmparser::WasmFeatures::WASM1).validate_all(wasm).is_ok()
    };
    let program = wat::parse_str(PROGRAM).unwrap();
    assert!(!is_wasm_1(&program) && is_wasm_1(&last_pass(&program).unwrap()));
}
