//! Translation keeps operands in locals for as long as it can. These tests try to catch one out of date.

use fastrand::Rng;
use tailcheck_interp::Value;

use crate::{instantiate, new_store, run_in};

fn random_value(rng: &mut Rng) -> Value {
    if rng.u8(..4) == 0 { Value::V128(rng.u128(..)) } else { Value::I64(rng.i64(..)) }
}

fn is_vector(value: &Value) -> bool {
    matches!(value, Value::V128(_))
}

fn types(values: &[Value]) -> String {
    values.iter().map(|value| if is_vector(value) { "v128 " } else { "i64 " }).collect()
}

/// Random straight-line code, and the stack that it leaves when it is run on `locals`.
fn random_code(rng: &mut Rng, mut locals: Vec<Value>) -> (String, Vec<Value>) {
    let (mut code, mut stack) = (String::new(), Vec::new());
    let length = if rng.u8(..8) == 0 { 400 } else { 20 };
    for _ in 0..rng.usize(..length) {
        let local = rng.usize(..locals.len());
        let fits = stack.last().is_some_and(|top| is_vector(top) == is_vector(&locals[local]));
        code += &match (rng.u8(..10), stack.as_mut_slice()) {
            (0, [.., top]) if fits => {
                locals[local] = *top;
                format!("local.tee {local} ")
            }
            (1, _) if fits => {
                locals[local] = stack.pop().unwrap();
                format!("local.set {local} ")
            }
            (2, [.., Value::I64(a), Value::I64(b)]) => {
                *a = a.wrapping_sub(*b);
                stack.pop();
                "i64.sub ".into()
            }
            (3, [.., Value::V128(a)]) => {
                *a = !*a;
                "v128.not ".into()
            }
            (4, _) => {
                stack.push(Value::I64(local as i64));
                format!("i64.const {local} ")
            }
            // The write may or may not happen, and the operands beneath must not care.
            (5, _) if length == 20 && !is_vector(&locals[local]) => {
                let is_taken = rng.bool();
                if is_taken {
                    locals[local] = Value::I64(-1);
                }
                format!("(if (i32.const {}) (then (local.set {local} (i64.const -1)))) ", u8::from(is_taken))
            }
            _ => {
                stack.push(locals[local]);
                format!("local.get {local} ")
            }
        };
    }
    (code, stack)
}

#[test]
fn every_way_of_handing_over_operands_keeps_their_values() {
    for seed in 0..400 {
        let mut rng = Rng::with_seed(seed);
        let args: Vec<_> = (0..rng.usize(1..12)).map(|_| random_value(&mut rng)).collect();
        let (code, stack) = random_code(&mut rng, args.clone());
        // What is beneath these must be left behind.
        let expected = &stack[rng.usize(..=stack.len().min(3))..];
        let (params, results, index) = (types(&args), types(expected), args.len());
        let echo: String = (0..expected.len()).map(|local| format!("local.get {local} ")).collect();
        for exit in [
            "return".into(),
            "br 0".into(),
            "br 1".into(),
            format!("(br_if 0 (i32.eqz (local.get {index}))) unreachable"),
            format!("(br_table 0 1 (local.get {index}))"),
            "call $echo return".into(),
            "return_call $echo".into(),
            format!("(return_call_indirect (type $echo) (local.get {index}))"),
            "(return_call_ref $echo (ref.func $echo))".into(),
            "(throw $values)".into(),
        ] {
            let text = format!(
                r#"(type $echo (func (param {results}) (result {results})))
                   (tag $values (param {results}))
                   (table funcref (elem $echo))
                   (func $echo (type $echo) {echo})
                   (func (export "run") (param {params}) (result {results}) (local i32)
                     (try_table (result {results}) (catch $values 0) {code} {exit}))"#
            );
            let mut store = new_store();
            let instance = instantiate(&mut store, &text, &[]);
            assert_eq!(store.call_export(instance, "run", &args).as_deref(), Ok(expected), "{text}");
        }
    }
}

/// Each loop begins by reading what the instruction before it wrote, and is jumped to after another result.
#[test]
fn a_result_is_handed_on_only_to_the_instruction_that_follows_in_time() {
    // The padding moves the fuel checks, of which straight-line code has one every 256 instructions.
    for padding in 235..260 {
        let text = format!(
            r#"(module (memory 1) (memory 1) (global $g (mut i32) (i32.const 0))
              (func (export "run") (result i32 f64 f32 i32 i32) (local $n i32) (local $x f64) (local $y f32)
                {}
                (local.set $n (i32.add (global.get $g) (i32.const 3)))
                (loop $next
                  (local.set $n (i32.sub (local.get $n) (i32.const 1)))
                  (i32.store 0 (i32.const 0) (i32.add (i32.load 1 (i32.const 0)) (local.get $n)))
                  (i32.store 1 (i32.const 0) (i32.shl (i32.load 0 (i32.const 0)) (i32.const 1)))
                  (br_if $next (i32.mul (local.get $n) (i32.const 7))))
                (local.set $x (f64.add (local.get $x) (f64.const 100)))
                (loop $next
                  (local.set $x (f64.sub (f64.const 90) (f64.div (local.get $x) (f64.const 2))))
                  (local.set $y (f32.sub (f32.demote_f64 (local.get $x)) (local.get $y)))
                  (br_if $next (f64.lt (f64.add (local.get $x) (local.get $x)) (f64.const 100))))
                (local.get $n)
                (f64.neg (f64.reinterpret_i64 (i64.add (i64.reinterpret_f64 (local.get $x)) (i64.const 1))))
                (local.get $y) (i32.load 0 (i32.const 0)) (i32.load 1 (i32.const 0))))"#,
            "(global.set $g (local.get $n))".repeat(padding)
        );
        let (x, y) = (Value::F64((-70f64).to_bits() + 1), Value::F32(30f32.to_bits()));
        let expected = vec![Value::I32(0), x, y, Value::I32(10), Value::I32(20)];
        assert_eq!(run_in(&mut new_store(), &text), Ok(expected), "{padding}");
    }
}
