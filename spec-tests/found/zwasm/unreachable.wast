;; tailcheck finding, format 1
;; engine: cli:zwasm run {}
;; version: command line with WASI, linked modules merged
;; settings: default
;; kind: wrong-trap
;; expected: (i64.const 210)
;; actual: trap: zwasm: trap kind=unreachable_ msg=unreachable
(module
  (type $t0
    (func
      (param i32 i64 f64 i32 f32 i64 f64 i32 f32 i64 f64 i32 f32 i64 f64 i32 f32 i64 f64 i32 f32)
      (result i64)))
  (table funcref (elem $f1 $f0))
  (global $g0 (mut i32) (i32.const 0))
  (global $g1 (mut i64) (i64.const 0))
  (func $f0 (result i64)
    (if (i32.eqz (global.get $g0)) (then (return (global.get $g1))))
    (return_call_indirect (type $t0) (global.get $g0) (i64.const 1) (f64.const 2) (i32.const 3)
      (f32.const 4) (i64.const 5) (f64.const 6) (i32.const 7) (f32.const 8) (i64.const 9)
      (f64.const 10) (i32.const 11) (f32.const 12) (i64.const 13) (f64.const 14) (i32.const 15)
      (f32.const 16) (i64.const 17) (f64.const 18) (i32.const 19) (f32.const 20) (i32.const 0)))
  (func $f1 (type $t0)
    (return_call $f2 (local.get 0)
      (i64.add
        (i64.add
          (i64.add
            (i64.add (call $f3 (local.get 1) (local.get 2) (local.get 3) (local.get 4))
              (call $f3 (local.get 5) (local.get 6) (local.get 7) (local.get 8)))
            (call $f3 (local.get 9) (local.get 10) (local.get 11) (local.get 12)))
          (call $f3 (local.get 13) (local.get 14) (local.get 15) (local.get 16)))
        (call $f3 (local.get 17) (local.get 18) (local.get 19) (local.get 20)))))
  (func $f2 (param i32 i64) (result i64)
    (global.set $g0 (i32.sub (local.get 0) (i32.const 1)))
    (global.set $g1 (i64.add (global.get $g1) (local.get 1)))
    (return_call $f0))
  (func $f3 (param i64 f64 i32 f32) (result i64)
    (i64.add (i64.add (local.get 0) (i64.trunc_f64_s (local.get 1)))
      (i64.add (i64.extend_i32_s (local.get 2)) (i64.trunc_f32_s (local.get 3)))))
  (func $f4 (export "from-embedder") (param i32) (result i64)
    (global.set $g0 (local.get 0))
    (global.set $g1 (i64.const 0))
    (return_call $f0))
  (func (export "with-live-values") (param i32 i64 f64) (result i64)
    (i64.add
      (i64.add (i64.add (i64.mul (local.get 1) (i64.const 3)) (call $f4 (local.get 0)))
        (i64.trunc_f64_s (local.get 2)))
      (local.get 1)))
  (func (export "in-a-loop") (param i32) (result i64) (local i64)
    (loop
      (local.set 1 (i64.add (local.get 1) (call $f4 (i32.const 1))))
      (br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 1)))))
    (local.get 1)))
(assert_return (invoke "from-embedder" (i32.const 1)) (i64.const 210))
