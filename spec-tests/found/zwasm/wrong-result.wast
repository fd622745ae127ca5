;; tailcheck finding, format 1
;; engine: cli:zwasm run {}
;; version: command line with WASI, linked modules merged
;; settings: default
;; kind: wrong-result
;; expected: (i64.const 2)
;; actual: (i64.const 1)
(module
  (type $t1 (func (result i64)))
  (type $t2 (func (result i64)))
  (global $g0 (mut i64) (i64.const 1))
  (global $g1 (mut i32) (i32.const 2))
  (func $f0 (param i32 i32 i32 i32 i32 i32) (result i64)
    (global.set $g0 (i64.add (i64.extend_i32_u (local.get 5)) (i64.const 1)))
    (return_call $f1))
  (func $f1 (type $t1) (local i64)
    (local.set 0 (global.get $g0))
    (if (i32.eqz (global.get $g1)) (then (return (local.get 0))))
    (global.set $g1 (i32.const 0))
    (return_call $f0 (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 1)))
  (func (export "run") (type $t2) (local i64)
    (i64.add
      (call $f0 (i32.const 0) (i32.const 63) (i32.const 997828186) (i32.const 4) (i32.const 97)
        (i32.const 0))
      (local.get 0))))
(assert_return (invoke "run") (i64.const 2))
