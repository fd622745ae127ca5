;; tailcheck finding, format 1
;; engine: cli:iwasm {}
;; version: WAMR 29b2783
;; settings: default
;; kind: wrong-result
;; expected: (i32.const 1)
;; actual: (i32.const 0)
;; cause: needs any tail call, 2 or more arguments and a v128 argument; goes away with a plain call
;; run: tailcheck export FILE --to wasm -o repro.wasm && iwasm repro.wasm
(module
  (func $f0 (param v128 i32) (result i32) (local.get 1))
  (func (export "run") (result i32) (return_call $f0 (v128.const i32x4 0 0 0 0) (i32.const 1))))
(assert_return (invoke "run") (i32.const 1))
