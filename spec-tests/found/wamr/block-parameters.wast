;; tailcheck finding, format 1
;; engine: cli:iwasm {}
;; version: WAMR 29b2783
;; settings: default
;; kind: wrong-result
;; expected: (f64.const 1.0)
;; actual: (f64.const 3.645561009778199e-304)
;; cause: needs no tail call
;; run: tailcheck export FILE --to wasm -o repro.wasm && iwasm repro.wasm
(module
  (func (export "first") (param f64) (result f64) (local f64)
    (drop (i32.const 0))
    (f64.const 0)
    (f64.const 0)
    (f64.const 0)
    (f64.const 0)
    (f64.const 1)
    (f64.const 0)
    (local.get 0)
    (f64.const 0)
    (f64.const 0)
    (block (param f64 f64 f64 f64 f64 f64 f64 f64 f64)
      (drop)
      (drop)
      (local.set 1)
      (drop)
      (drop)
      (drop)
      (drop)
      (drop)
      (drop)
      (return (local.get 1)))
    (unreachable)))
(assert_return (invoke "first" (f64.const 1.0)) (f64.const 1.0))
