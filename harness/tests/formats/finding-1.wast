;; tailcheck finding, format 1
;; engine: faulty:swapped-arguments
;; version: tailcheck-interp 0.1.0 with the fault swapped-arguments
;; settings: default
;; kind: wrong-result
;; expected: (i64.const 0)
;; actual: (i64.const 1)
(module
  (global $g0 (mut i64) (i64.const 0))
  (func (export "run") (return_call $f1 (i64.const 1) (i64.const 0)))
  (func $f1 (param i64 i64) (global.set $g0 (local.get 1)))
  (func (export "digest") (result i64) (global.get $g0)))
(assert_return (invoke "run"))
(assert_return (invoke "digest") (i64.const 0))
