;; tailcheck finding, format 1
;; engine: cli:wizeng --ext:wasm-3.0 {}
;; version: Wizard 55814f46
;; settings: default
;; kind: wrong-trap
;; expected: success, with no results
;; actual: trap: UNREACHABLE
;; cause: needs no tail call, only i64.load and two 64-bit memories
;; run: tailcheck export FILE --to wasm -o repro.wasm && wizeng --ext:wasm-3.0 repro.wasm
(module
  (memory i64 1 2)
  (memory i64 1 2)
  (func (export "run") (drop (i64.load 1 (i64.const 0)))))
(assert_return (invoke "run"))
