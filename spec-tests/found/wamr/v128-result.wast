;; tailcheck finding, format 1
;; engine: cli:iwasm {}
;; version: WAMR 29b2783
;; settings: default
;; kind: wrong-result
;; expected: (i32.const 1) (v128.const i64x2 0x0000000000000002 0x0000000000000003)
;; actual: (i32.const 1) (v128.const i64x2 0x0000000000000002 0x0000000000000000)
;; run: tailcheck export FILE --to wasm -o repro.wasm && iwasm repro.wasm
(module
  (func (export "run") (result i32 v128) (i32.const 1) (v128.const i32x4 2 0 3 0)))
(assert_return (invoke "run") (i32.const 1) (v128.const i64x2 0x0000000000000002 0x0000000000000003))
