;; tailcheck finding, format 1
;; engine: cli:wazero run {}
;; version: wazero 236c245
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: rejected: error compiling wasm binary: invalid function[0]: table is not funcref type but was unknown(0x270) for return_call_indirect
;; cause: needs no tail call, only call_indirect and table
;; run: tailcheck export FILE --to wasm -o repro.wasm && wazero run repro.wasm
(module
  (type $t0 (func))
  (table 1 (ref null $t0))
  (func (type $t0) (return_call_indirect (type $t0) (i32.const 0))))
