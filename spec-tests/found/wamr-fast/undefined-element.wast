;; tailcheck finding, format 1
;; engine: cli:iwasm-fast {}
;; version: command line with WASI, linked modules merged
;; settings: default
;; kind: wrong-trap
;; expected: trap: unreachable
;; actual: trap: Exception: undefined element
(module
  (type $t0 (func))
  (type $t2 (func (param f32 v128 i32 i32)))
  (type $t4 (func))
  (table (export "e5") 2 funcref)
  (table $table1 0 funcref)
  (global (export "e6") (mut i32) (i32.const 2))
  (global $g1 (export "e7") (mut i32) (i32.const 1))
  (global (export "e10") (mut i32) (i32.const 0))
  (global (export "e11") (mut i32) (i32.const 0))
  (global (export "e13") (mut i32) (i32.const 0))
  (start $f4)
  (elem declare func $f2)
  (func (export "first") (type $t0) (local f32 i32 i64 f64 i64)
    (return_call $f1 (i64x2.splat (local.get 4)) (local.get 1) (local.get 2) (call $f3)
      (f64.const 0) (i64x2.splat (local.get 4)) (drop (i32.wrap_i64 (local.get 4)))
      (drop (local.get 1)))
    (return))
  (func $f1 (param v128 i32 i64 f32 f64 v128) (local i32 i64 i64)
    (drop (i32.eqz (global.get $g1)))
    (return_call_indirect $table1 (type $t2) (local.get 3) (local.get 0) (local.get 1) (local.get 6)
      (local.get 1))
    (local.get 3)
    (local.get 4)
    (f64.reinterpret_i64 (local.get 8))
    (return))
  (func $f2 (type $t2) (local i64 i64 f64) (unreachable))
  (func $f3 (result f32) (local i64)
    (f32.reinterpret_i32 (i32.wrap_i64 (i64.add (local.get 0) (i64.const 6211))))
    (drop (f64.convert_i32_s (i32.wrap_i64 (local.get 0)))))
  (func $f4 (type $t4) (drop (table.grow $table1 (ref.func $f2) (i32.const 1)))))
(register "m1")
(assert_trap (invoke "first") "unreachable")
