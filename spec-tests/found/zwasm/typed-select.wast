;; tailcheck finding, format 1
;; engine: cli:zwasm run --engine interp {}
;; version: zwasm 9d74fba
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: rejected: zwasm: validation error in case.wasm (func #1 @ 0x6): BadValType at op 0x1c
;; cause: needs no tail call, only select
;; run: tailcheck export FILE --to wasm -o repro.wasm && zwasm run --engine interp repro.wasm
(module
  (type $t0 (func))
  (elem declare func $f1)
  (func (type $t0)
    (drop (select (result (ref null $t0)) (ref.func $f1) (ref.func $f1) (i32.const 0))))
  (func $f1 (type $t0)))
