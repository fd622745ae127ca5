;; tailcheck finding, format 1
;; engine: cli:zwasm run {}
;; version: command line with WASI, linked modules merged
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: rejected: zwasm: validation error in case.wasm (func #2 @ 0x2): type mismatch: expected i32, found i64 at op 0x13
(module
  (type $t0 (func (result i32)))
  (table i64 1 funcref)
  (elem (i64.const 0) func $f0)
  (func $f0 (type $t0) (i32.const 42))
  (func (export "entry") (param i64) (result i32) (return_call_indirect (type $t0) (local.get 0))))
