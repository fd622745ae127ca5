;; tailcheck finding, format 1
;; engine: cli:zwasm run --engine interp {}
;; version: zwasm 9d74fba
;; settings: default
;; kind: wrong-result
;; expected: (i32.const 1)
;; actual: (i32.const 0)
;; cause: needs any tail call and an operand beneath the arguments; goes away with a plain call
;; run: tailcheck export FILE --to wasm -o repro.wasm && zwasm run --engine interp repro.wasm
(module
  (func $f0)
  (func $f1 (i32.const 0) (return_call $f0))
  (func (export "run") (result i32) (i32.const 1) (call $f1)))
(assert_return (invoke "run") (i32.const 1))
