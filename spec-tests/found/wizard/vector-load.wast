;; tailcheck finding, format 1
;; engine: cli:wizeng --ext:wasm-3.0 {}
;; version: Wizard 55814f46
;; settings: default
;; kind: crash
;; expected: success, with no results
;; actual: crash: exit status: 255
;; cause: needs no tail call, only v128.load64_zero and two memories
;; run: tailcheck export FILE --to wasm -o repro.wasm && wizeng --ext:wasm-3.0 repro.wasm
(module
  (memory 1 3)
  (memory 1 3)
  (func (export "run") (drop (v128.load64_zero 1 offset=8 align=1 (i32.const 0)))))
(assert_return (invoke "run"))
