;; tailcheck finding, format 1
;; engine: cli:zwasm run {}
;; version: command line with WASI, linked modules merged
;; settings: default
;; kind: wrong-trap
;; expected: trap: indirect call type mismatch
;; actual: trap: zwasm: trap kind=unreachable_ msg=unreachable
(module
  (type $t0 (func (param i64 i64 i64 i64 i64 i64 i64 i64 i64 i64)))
  (table 2 funcref)
  (elem (i32.const 0) func $f0)
  (func $f0 (export "grow") (param i32)
    (return_call_indirect (type $t0) (i64.const 1) (i64.const 2) (i64.const 3) (i64.const 4)
      (i64.const 5) (i64.const 6) (i64.const 7) (i64.const 8) (i64.const 9) (i64.const 10)
      (local.get 0))))
(assert_trap (invoke "grow" (i32.const 0)) "indirect call type mismatch")
