;; tailcheck finding, format 1
;; engine: cli:zwasm run {}
;; version: zwasm 9d74fba
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: rejected: zwasm: instantiation failed for case.wasm: instantiation failed (no further detail in phase 1)
;; cause: needs return_call; goes away with a plain call
;; run: tailcheck export FILE --to wasm -o repro.wasm && zwasm run repro.wasm
(module
  (start $f2)
  (func $f0 (result i32 i32 i32 i32 i32 i32)
    (i32.const 0)
    (i32.const 0)
    (i32.const 0)
    (i32.const 0)
    (i32.const 0)
    (i32.const 1))
  (func $f1 (result i32 i32 i32 i32 i32 i32) (return_call $f0))
  (func $f2 (call $f1) (drop) (drop) (drop) (drop) (drop) (drop)))
