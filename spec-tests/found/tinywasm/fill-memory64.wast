;; tailcheck finding, format 1
;; engine: cli:tinywasm run {}
;; version: tinywasm 0.10.0
;; settings: default
;; kind: crash
;; expected: success, with no results
;; actual: crash: exit status: 101: ValueStack underflow
;; cause: needs no tail call, only memory.fill and a 64-bit memory
;; run: tailcheck export FILE --to wasm -o repro.wasm && tinywasm run repro.wasm
(module
  (memory i64 1)
  (func (export "run") (memory.fill (i64.const 0) (i32.const -1) (i64.const 0))))
(assert_return (invoke "run"))
