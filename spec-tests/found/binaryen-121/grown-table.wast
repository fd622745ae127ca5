;; tailcheck finding, format 1
;; engine: rewrite:wasm-opt -all -Oz {} -o {out}
;; version: a tool in front of tailcheck-interp 0.1.0
;; settings: default
;; kind: wrong-trap
;; expected: success, with no results
;; actual: trap: unreachable
(module
  (type $t0 (func))
  (type $t1 (func))
  (type $t2 (func))
  (type $t3 (func))
  (type $t4 (func))
  (table (export "e3") 1 funcref)
  (table $table1 0 funcref)
  (memory 1)
  (global (export "e5") (mut i32) (i32.const 2))
  (global (export "e6") (mut i32) (i32.const 0))
  (global (export "e7") (mut i32) (i32.const 0))
  (global (export "e9") (mut i32) (i32.const 1))
  (global (export "e12") (mut i32) (i32.const 0))
  (global (mut i64) (i64.const 365072220160))
  (start $f3)
  (func $f0 (export "e0") (type $t0))
  (func (export "e19") (type $t1) (unreachable))
  (func (export "run") (type $t4)
    (drop (i64.const 0))
    (return_call_indirect $table1 (type $t2) (i32.const 0)))
  (func $f3 (type $t3) (drop (table.grow $table1 (ref.func $f0) (i32.const 1)))))
(register "m1")
(assert_return (invoke "run"))
