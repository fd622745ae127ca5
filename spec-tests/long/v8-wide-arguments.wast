;; tailcheck finding, format 1
;; engine: js:node --no-liftoff
;; version: node 26.10.0 (V8 14.6.202.34-node.34)
;; settings: default
;; kind: wrong-result
;; expected: (i64.const 0)
;; actual: (i64.const 94563360309248)
;; cause: needs return_call_indirect, 208 or more arguments, 106 or more integer arguments, 19 or more float arguments, 28 or more v128 arguments and more arguments than the caller has parameters; goes away with a plain call
;; run: tailcheck export FILE --to js -o repro.js && node --no-liftoff repro.js
(module
  (type $t0
    (func
      (param i32 i32 i32 i32 i32 i32 f32 i32 i32 f32 f32 i32 i32 f64 i32 i32 f32 i32 i32 i32 i32 i32
        f64 i32 i32 v128 f64 f64 i32 f32 f32 f64 i32 i32 f32 i32 i32 v128 f64 f64 v128 f64 v128 v128
        i32 v128 i32 i32 i32 v128 v128 f64 v128 i32 f64 v128 v128 v128 i32 i32 f32 f32 f32 v128 f32
        f64 i32 i32 i32 i32 v128 f32 i32 i32 f32 i32 i32 i32 i32 v128 i32 i32 v128 i32 f64 i32 i32
        v128 i32 v128 i32 i32 i32 i32 i32 f64 f32 i64 i32 f64 i32 v128 i32 i32 f64 f32 i32 v128 f32
        f64 i32 v128 i32 i32 i32 f32 f32 i32 i32 i32 i32 i32 i32 v128 i32 f32 v128 i32 i32 v128 i32
        i32 i32 i32 i32 i32 i32 i32 i32 v128 i32 v128 i32 i32 i32 i32 i32 v128 i32 i32 i32 i32 i32)))
  (type $t1
    (func
      (param i32 f32 i32 i32 v128 f32 i32 f32 i32 f32 f64 i32 v128 v128 i32 i32 i32 i32 f64 v128 i32
        v128 f64 f32 i32 v128 i32 f32 i32 f64 i32 f64 i32 i32 i32 f32 f64 i32 f32 f64 i32 i32 i32
        f32 i32 i32 i32 i32 f64 f32 f32 i32 f32 i32 i32 i32 i32 i32 f64 i32 i32 i32 i32 i32 i32 i32
        i32 f64 i32 i32 i32 i32 i32 i32 i32 i32 i32 i32 v128 i32 i32 i32 i32 i64 i32 i32 i32 i32
        v128 v128 i32 i32 i32 i32 i32 i32 i32 v128 i32 i32 i32 i32 v128 i32 i32 i32 i32 i32 i32 i32
        i32 i32 v128 i32 i32 v128 f32 f32 f64 i32 i32 i32 v128 i32 i32 f32 i32 v128 i32 v128 i32 f64
        f32 f32 f64 i32 v128 f64 f64 f32 i32 i32 v128 i32 v128 i32 i32 i32 i32 i32 i32 i32 i32 i32
        f32 i32 v128 i32 i32 i32 i32 i32 i32 i32 v128 i32 i32 i32 i32 i32 i32 i32 i32 i32 i32 v128
        i32 i32 i32 i32 i32 i32 i32 i32 v128 i32 i32 i32 i32 i32 i32 i32 i32 i32 i32 v128 i32 i32
        v128 v128 i32 i32 v128 i32 i32 i32 i32 i32 v128)))
  (table 1 funcref)
  (table $table1 1 1 funcref)
  (tag $tag0 (param i64))
  (elem (i32.const 0) func $f0)
  (elem (table $table1) (i32.const 0) func $f2)
  (func $f0 (type $t0) (local f32 v128 f64 v128 f32 v128 v128 v128)
    (return_call_indirect $table1 (type $t1) (i32.const 0) (local.get 6) (i32.const 0) (i32.const 0)
      (v128.const i32x4 0 0 0 0) (local.get 9) (i32.const 0) (local.get 10) (i32.const 0)
      (local.get 16) (local.get 13) (i32.const 0) (v128.const i32x4 0 0 0 0) (local.get 25)
      (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (local.get 22)
      (v128.const i32x4 0 0 0 0) (i32.const 0) (v128.const i32x4 0 0 0 0) (local.get 26)
      (local.get 29) (i32.const 0) (v128.const i32x4 0 0 0 0) (i32.const 0) (local.get 34)
      (i32.const 0) (local.get 31) (i32.const 0) (local.get 38) (i32.const 0) (i32.const 0)
      (i32.const 0) (local.get 60) (local.get 39) (i32.const 0) (local.get 61) (local.get 41)
      (i32.const 0) (i32.const 0) (i32.const 0) (local.get 62) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (local.get 51) (local.get 64) (local.get 71) (i32.const 0)
      (local.get 74) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (local.get 54) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (i32.const 0) (local.get 65) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (i64.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (v128.const i32x4 0 0 0 0) (local.get 158) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (local.get 159)
      (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (local.get 160) (i32.const 0)
      (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0) (i32.const 0) (i32.const 0)
      (v128.const i32x4 0 0 0 0) (local.get 96) (local.get 105) (local.get 84) (i32.const 0)
      (i32.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0) (i32.const 0) (i32.const 0)
      (local.get 108) (i32.const 0) (v128.const i32x4 0 0 0 0) (i32.const 0)
      (v128.const i32x4 0 0 0 0) (i32.const 0) (local.get 95) (local.get 115) (local.get 116)
      (local.get 99) (i32.const 0) (v128.const i32x4 0 0 0 0) (local.get 104) (local.get 109)
      (local.get 125) (i32.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0) (i32.const 0)
      (v128.const i32x4 0 0 0 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (f32.const 0)
      (i32.const 0) (v128.const i32x4 0 0 0 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0)
      (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0)
      (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0) (i32.const 0) (i32.const 0)
      (v128.const i32x4 0 0 0 0) (v128.const i32x4 0 0 0 0) (i32.const 0) (i32.const 0)
      (v128.const i32x4 0 0 0 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (v128.const i32x4 0 0 0 0) (i32.const 0)))
  (func $f1
    (return_call_indirect (type $t0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (f32.const 0) (i32.const 0) (i32.const 0) (f32.const 0)
      (f32.const 0) (i32.const 0) (i32.const 0) (f64.const 0) (i32.const 0) (i32.const 0)
      (f32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (f64.const 0) (i32.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0) (f64.const 0)
      (f64.const 0) (i32.const 0) (f32.const 0) (f32.const 0) (f64.const 0) (i32.const 0)
      (i32.const 0) (f32.const 0) (i32.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0)
      (f64.const 0) (f64.const 0) (v128.const i32x4 0 0 0 0) (f64.const 0)
      (v128.const i32x4 0 0 0 0) (v128.const i32x4 0 0 0 0) (i32.const 0) (v128.const i32x4 0 0 0 0)
      (i32.const 0) (i32.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0)
      (v128.const i32x4 0 0 0 0) (f64.const 0) (v128.const i32x4 0 0 0 0) (i32.const 0)
      (f64.const 0) (v128.const i32x4 0 0 0 0) (v128.const i32x4 0 0 0 0) (v128.const i32x4 0 0 0 0)
      (i32.const 0) (i32.const 0) (f32.const 0) (f32.const 0) (f32.const 0)
      (v128.const i32x4 0 0 0 0) (f32.const 0) (f64.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0) (f32.const 0) (i32.const 0)
      (i32.const 0) (f32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (v128.const i32x4 0 0 0 0) (i32.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0)
      (i32.const 0) (f64.const 0) (i32.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0)
      (i32.const 0) (v128.const i32x4 0 0 0 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (f64.const 0) (f32.const 0) (i64.const 0) (i32.const 0)
      (f64.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0) (i32.const 0) (i32.const 0)
      (f64.const 0) (f32.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0) (f32.const 0)
      (f64.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (f32.const 0) (f32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0) (i32.const 0)
      (f32.const 1) (v128.const i32x4 0 0 0 0) (i32.const 0) (i32.const 0)
      (v128.const i32x4 0 0 0 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (v128.const i32x4 0 0 0 0) (i32.const 0) (v128.const i32x4 0 0 0 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (v128.const i32x4 0 0 0 0)
      (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)))
  (func $f2 (type $t1) (throw $tag0 (i64x2.extract_lane 0 (local.get 13))))
  (func (export "run") (result i64) (try_table (catch $tag0 0) (call $f1)) (i64.const 0)))
(assert_return (invoke "run") (i64.const 0))
