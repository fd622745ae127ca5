;; tailcheck finding, format 1
;; engine: cli:wasm3 {}
;; version: wasm3 c9b579d
;; settings: default
;; kind: wrong-result
;; expected: (f64.const 0.0)
;; actual: (f64.const 2.121995791e-314)
;; cause: needs no tail call, only loop
;; run: tailcheck export FILE --to wasm -o repro.wasm && wasm3 repro.wasm
(module
  (func (export "run") (result f64) (local f64)
    (block (result f64 i32) (local.get 0) (i32.const 0) (local.get 0) (loop (param f64) (drop)))
    (drop)))
(assert_return (invoke "run") (f64.const 0.0))
