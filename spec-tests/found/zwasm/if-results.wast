;; tailcheck finding, format 1
;; engine: cli:zwasm run {}
;; version: zwasm 9d74fba
;; settings: default
;; kind: wrong-result
;; expected: (f64.const 1.0) (f64.const 0.0)
;; actual: (f64.const 0.0) (f64.const 0.0)
;; cause: needs no tail call, only else and if
;; run: tailcheck export FILE --to wasm -o repro.wasm && zwasm run repro.wasm
(module
  (func (export "first") (result f64 f64)
    (if (result f64 f64) (i32.const 0)
      (then (return (f64.const 0) (f64.const 0)))
      (else (f64.const 1) (f64.const 0)))))
(assert_return (invoke "first") (f64.const 1.0) (f64.const 0.0))
