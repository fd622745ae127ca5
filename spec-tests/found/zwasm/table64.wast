;; tailcheck finding, format 1
;; engine: cli:zwasm run --engine interp {}
;; version: zwasm 9d74fba
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: rejected: zwasm: validation error in case.wasm (func #1 @ 0x2): type mismatch: expected i32, found i64 at op 0x13
;; cause: needs return_call_indirect; goes away with a plain call
;; run: tailcheck export FILE --to wasm -o repro.wasm && zwasm run --engine interp repro.wasm
(module
  (type $t0 (func))
  (table i64 1 funcref)
  (func (type $t0) (return_call_indirect (type $t0) (i64.const 0))))
