;; tailcheck finding, format 1
;; engine: cli:wasm3 {}
;; version: wasm3 c9b579d
;; settings: default
;; kind: rejects-valid
;; expected: success, with no results
;; actual: rejected: Error: no operation found for opcode (a1)
;; cause: needs no tail call, only f64.sub and f64.trunc
;; run: tailcheck export FILE --to wasm -o repro.wasm && wasm3 repro.wasm
(module
  (func (export "func4") (drop (block (result f64) (return) (f64.trunc) (f64.sub)))))
(assert_return (invoke "func4"))
