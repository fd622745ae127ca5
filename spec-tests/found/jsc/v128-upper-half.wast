;; tailcheck finding, format 1
;; engine: js:jsc
;; version: jsc 2.50.6
;; settings: default
;; kind: wrong-result
;; expected: (i64.const 0)
;; actual: (i64.const 140315797114644)
(module
  (global $g0 (mut i64) (i64.const 0))
  (func $f0 (local f32 i64 f32 i32 f32 f64 f64 i64)
    (return_call $f1 (v128.const i32x4 0 0 0 0) (i32.const 0) (v128.const i32x4 0 0 0 0)
      (i32.const 0) (v128.const i32x4 0 0 0 0) (v128.const i32x4 0 0 0 0) (i32.const 0)
      (f32.convert_i32_s (i32.wrap_i64 (local.get 7))) (i32.const 0) (v128.const i32x4 0 0 0 0)
      (i32.const 0) (f32.reinterpret_i32 (i32.wrap_i64 (local.get 7)))
      (f32.reinterpret_i32 (i32.wrap_i64 (local.get 7))) (v128.const i32x4 0 0 0 0)
      (f32.reinterpret_i32 (i32.wrap_i64 (local.get 7))) (i32.const 0) (i32.const 0)
      (f32.reinterpret_i32 (i32.wrap_i64 (local.get 7)))
      (f32.reinterpret_i32 (i32.wrap_i64 (local.get 7)))
      (f32.convert_i32_s (i32.wrap_i64 (local.get 7))) (local.get 5) (v128.const i32x4 0 0 0 0)))
  (func $f1
    (param v128 i32 v128 i32 v128 v128 i32 f32 i32 v128 i32 f32 f32 v128 f32 i32 i32 f32 f32 f32 f64
      v128)
    (global.set $g0 (i64x2.extract_lane 1 (local.get 0))))
  (func (export "run") (result i64) (call $f0) (global.get $g0)))
(assert_return (invoke "run") (i64.const 0))
