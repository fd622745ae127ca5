;; tailcheck finding, format 1
;; engine: cli:zwasm run {}
;; version: zwasm 9d74fba
;; settings: default
;; kind: wrong-result
;; expected: (i32.const 0)
;; actual: (i32.const 1767994369)
;; cause: needs any tail call; goes away with a plain call
;; run: tailcheck export FILE --to wasm -o repro.wasm && zwasm run repro.wasm
(module
  (func $f0 (param i32 i32 i32 i32 i32 i32) (result i32) (local.get 5))
  (func (export "run") (result i32)
    (return_call $f0 (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0))))
(assert_return (invoke "run") (i32.const 0))
