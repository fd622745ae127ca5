;; tailcheck finding, format 1
;; engine: wast:wasm-shell {}
;; version: binaryen 132
;; settings: default
;; kind: stack-growth
;; expected: (i32.const 7)
;; actual: call stack exhausted
;; note: the reference made 2000000 tail calls at a depth of 2
;; run: tailcheck export FILE --to wast -o repro.wast && wasm-shell repro.wast
(module
  (type $t0 (func (param i32)))
  (table (export "table") 1 funcref)
  (func (export "back") (type $t0) (return_call_indirect (type $t0) (local.get 0) (i32.const 0))))
(register "other")
(module
  (import "other" "back" (func $f0 (param i32)))
  (import "other" "table" (table 1 funcref))
  (elem (i32.const 0) func $f1)
  (func $f1 (param i32)
    (if (local.get 0) (then (return_call $f0 (i32.sub (local.get 0) (i32.const 1))))))
  (func (export "run") (param i32) (result i32) (call $f1 (local.get 0)) (i32.const 7)))
(assert_return (invoke "run" (i32.const 1000000)) (i32.const 7))
