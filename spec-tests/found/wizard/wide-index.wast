;; tailcheck finding, format 1
;; engine: cli:wizeng --ext:wasm-3.0 {}
;; version: Wizard 55814f46
;; settings: default
;; kind: wrong-trap
;; expected: trap: undefined element
;; actual: success, with no results
;; cause: needs no tail call, only call_indirect and a 64-bit table
;; run: tailcheck export FILE --to wasm -o repro.wasm && wizeng --ext:wasm-3.0 repro.wasm
(module
  (table i64 1 funcref)
  (elem (i64.const 0) func $f)
  (func $f)
  (func (export "run") (call_indirect (i64.const 0x400000000))))
(assert_trap (invoke "run") "undefined element")
