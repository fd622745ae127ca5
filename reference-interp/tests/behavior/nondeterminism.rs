use tailcheck_interp::Nondeterminism::{self, FailedGrow, NanBits, RelaxedSimd};
use tailcheck_interp::{Store, Value};

use crate::{limited, run_in};

/// Evaluates an expression in which `NAN`, `NAN64` and `NANS` stand for NaNs from arithmetic.
fn evaluate(result: &str, expression: &str) -> (Store, Vec<Value>) {
    let expression = expression
        .replace("NANS", "(f32x4.sqrt (v128.const f32x4 -1 1 1 1))")
        .replace("NAN64", "(f64.sqrt (f64.const -1))")
        .replace("NAN", "(f32.div (f32.const 0) (f32.const 0))");
    let text = format!(
        r#"(memory 1 100) (table 1 funcref) (global $g (mut f32) (f32.const 0))
           (func $same (param f32) (result f32) (local.get 0))
           (func (export "run") (result {result}) {expression})"#
    );
    let mut store = limited(|limits| limits.memory_bytes = 1 << 20);
    let results = run_in(&mut store, &text).unwrap();
    (store, results)
}

#[track_caller]
fn check(expected: Option<Nondeterminism>, cases: &[(&str, &str)]) {
    for (result, expression) in cases {
        assert_eq!(evaluate(result, expression).0.nondeterminism(), expected, "{expression}");
    }
}

#[test]
fn reading_the_bits_of_a_computed_nan_is_nondeterministic() {
    check(
        Some(NanBits),
        &[
            ("i32", "(i32.reinterpret_f32 NAN)"),
            ("i64", "(i64.reinterpret_f64 (f64.neg NAN64))"),
            ("i64", "(i64.reinterpret_f64 (f64.promote_f32 (f32.const nan:0x1)))"),
            ("i32", "(i32.reinterpret_f32 (f32.min (f32.const 1) (f32.const nan)))"),
            ("i32", "(i32.reinterpret_f32 (f32.copysign NAN (f32.const 1)))"),
            ("i32", "(global.set $g (call $same NAN)) (i32.reinterpret_f32 (f32.abs (global.get $g)))"),
            ("f32", "(f32.copysign (f32.const 1) NAN)"),
            ("", "(f32.store (i32.const 0) NAN)"),
            ("", "(f64.store (i32.const 0) NAN64)"),
            ("", "(v128.store (i32.const 0) NANS)"),
            ("", "(v128.store8_lane 3 (i32.const 0) NANS)"),
            ("v128", "NANS"),
            ("v128", "(f64x2.splat NAN64)"),
            ("i32", "(i32x4.bitmask (f32x4.abs NANS))"),
            ("f64", "(f64x2.extract_lane 0 NANS)"),
            ("i32", "(i32.reinterpret_f32 (f32x4.extract_lane 0 NANS))"),
            ("", "(drop (i8x16.shuffle 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 NANS NANS))"),
            ("", "(drop (v128.bitselect NANS (v128.const i64x2 0 0) (v128.const i64x2 1 0)))"),
        ],
    );
}

#[test]
fn computing_with_a_nan_is_deterministic() {
    check(
        None,
        &[
            ("f32", "(f32.neg (call $same NAN))"),
            ("i32", "(f32.lt NAN (f32.add NAN NAN))"),
            ("i32", "(i32.trunc_sat_f32_s NAN)"),
            ("v128", "(f32x4.eq NANS NANS)"),
            ("f32", "(f32x4.extract_lane 0 (f32x4.pmin NANS NANS))"),
            // This is how generators make NaNs canonical.
            ("i32", "(i32.reinterpret_f32 (select NAN (f32.const nan) (f32.eq NAN NAN)))"),
            ("v128", "(v128.bitselect NANS (v128.const f32x4 nan nan nan nan) (f32x4.eq NANS NANS))"),
        ],
    );
}

#[test]
fn a_nan_that_is_only_moved_keeps_its_bits_and_is_deterministic() {
    for (literal, bits) in [("nan:0x1", 0x7f80_0001u32), ("-nan:0x400001", 0xffc0_0001), ("nan", 0x7fc0_0000)]
    {
        let moved = format!("(global.set $g (call $same (f32.const {literal}))) (global.get $g)");
        let (store, results) = evaluate(
            "i32 f32",
            &format!(
                "(drop NAN) (f32.store (i32.const 0) {moved}) (i32.reinterpret_f32 (f32.load (i32.const 0))) {moved}"
            ),
        );
        assert_eq!(results, [Value::I32(bits as i32), Value::F32(bits)]);
        assert_eq!((store.nondeterminism(), store.may_be_any_nan(results[1])), (None, false));
    }
    check(None, &[("i32", "(i32.reinterpret_f32 (f32.const -nan))")]);
}

#[test]
fn a_computed_nan_that_is_returned_may_be_any_nan() {
    let (store, results) = evaluate("f32 f64 f32", "NAN (f64.abs NAN64) (f32.const 1)");
    assert_eq!(
        results.iter().map(|&value| store.may_be_any_nan(value)).collect::<Vec<_>>(),
        [true, true, false]
    );
}

#[test]
fn a_relaxed_instruction_is_nondeterministic_only_where_its_results_differ() {
    // An instruction, operands on which it is fixed, and operands on which it is not.
    for (instruction, fixed, open) in [
        ("i8x16.relaxed_swizzle", "i64x2 1 2, i64x2 0x0f80 0", "i64x2 1 2, i64x2 16 0"),
        ("i32x4.relaxed_trunc_f32x4_s", "f32x4 -0.5 1.5 -0x1p31 0", "f32x4 0x1p31 0 0 0"),
        ("i32x4.relaxed_trunc_f32x4_u", "f32x4 -0.5 1.5 0x1p31 0", "f32x4 -1 0 0 0"),
        ("i32x4.relaxed_trunc_f64x2_s_zero", "f64x2 2147483647.5 0", "f64x2 nan 0"),
        ("i32x4.relaxed_trunc_f64x2_u_zero", "f64x2 4294967295.5 0", "f64x2 0 0x1p32"),
        (
            "f64x2.relaxed_madd",
            "f64x2 2 3, f64x2 4 5, f64x2 6 7",
            "f64x2 0x1p1023 0, f64x2 2 0, f64x2 -0x1p1023 0",
        ),
        ("f64x2.relaxed_nmadd", "f64x2 2 3, f64x2 4 5, f64x2 6 7", "f64x2 0.1 0, f64x2 10 0, f64x2 1 0"),
        (
            "i16x8.relaxed_laneselect",
            "i64x2 1 2, i64x2 3 4, i64x2 0xffff 0",
            "i64x2 1 2, i64x2 3 4, i64x2 0xff 0",
        ),
        ("f64x2.relaxed_min", "f64x2 0 1, f64x2 0 2", "f64x2 0 1, f64x2 -0 2"),
        ("f64x2.relaxed_max", "f64x2 0 1, f64x2 0 2", "f64x2 0 1, f64x2 0 nan"),
        ("i16x8.relaxed_q15mulr_s", "i64x2 0x8000 0, i64x2 0x8001 0", "i64x2 0x8000 0, i64x2 0x8000 0"),
        ("i16x8.relaxed_dot_i8x16_i7x16_s", "i64x2 0x8080 0, i64x2 0x7f7f 0", "i64x2 1 0, i64x2 0x80 0"),
        (
            "i32x4.relaxed_dot_i8x16_i7x16_add_s",
            "i64x2 1 0, i64x2 1 0, i64x2 -1 0",
            "i64x2 1 0, i64x2 -1 0, i64x2 0 0",
        ),
    ] {
        for (operands, expected) in [(fixed, None), (open, Some(RelaxedSimd))] {
            let operands: String = operands.split(',').map(|lanes| format!("(v128.const {lanes})")).collect();
            check(expected, &[("v128", &format!("({instruction} {operands})"))]);
        }
    }
}

#[test]
fn a_failed_grow_is_nondeterministic_unless_the_type_forbids_it() {
    let grow_table = "(table.grow (ref.null func) (i32.const 1_000_000))";
    check(Some(FailedGrow), &[("i32", "(memory.grow (i32.const 99))"), ("i32", grow_table)]);
    check(
        None,
        &[("i32", "(memory.grow (i32.const 100))"), ("i32", "(table.grow (ref.null func) (i32.const -1))")],
    );

    let (store, results) = evaluate("i32", "(memory.grow (i32.const 2))");
    assert_eq!((results, store.nondeterminism()), (vec![Value::I32(1)], None));
    assert!(store.stats().grew_memory && !store.stats().grew_table);
}

#[test]
fn the_earlier_names_still_work() {
    use tailcheck_interp::Freedom::NanBits;
    assert_eq!(evaluate("i32", "(i32.reinterpret_f32 NAN)").0.freedom(), Some(NanBits));
}
