;; tailcheck finding, format 1
;; engine: cli:iwasm {}
;; version: WAMR 29b2783
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: rejected: WASM module load failed: type mismatch: expect funcref but got other
;; cause: needs no tail call, only call_indirect, funcref and table
;; run: tailcheck export FILE --to wasm -o repro.wasm && iwasm repro.wasm
(module
  (type $t0 (func))
  (type $t2 (func (result (ref $t0))))
  (table 1 (ref null $t2))
  (func (result funcref) (return_call_indirect (type $t2) (i32.const 0))))
