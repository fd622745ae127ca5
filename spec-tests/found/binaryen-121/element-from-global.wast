;; tailcheck finding, format 1
;; engine: rewrite:wasm-opt -all -Oz {} -o {out}
;; version: a tool in front of tailcheck-interp 0.1.0
;; settings: default
;; kind: wrong-trap
;; expected: (i32.const 42)
;; actual: trap: unreachable
(module
  (global (export "f") funcref (ref.func $f0))
  (func $f0 (result i32) (i32.const 42)))
(register "module4")
(module
  (type $t0 (func (result i32)))
  (import "module4" "f" (global $g0 funcref))
  (table 10 funcref)
  (elem (i32.const 0) funcref (global.get $g0))
  (func (export "call_imported_elem") (type $t0) (call_indirect (type $t0) (i32.const 0))))
(assert_return (invoke "call_imported_elem") (i32.const 42))
