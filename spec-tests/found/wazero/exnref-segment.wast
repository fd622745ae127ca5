;; tailcheck finding, format 1
;; engine: cli:wazero run {}
;; version: wazero 236c245
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: rejected: error compiling wasm binary: section element: read element: invalid ref type for element: 0x69
;; cause: needs no tail call, only elem, exnref and table
;; run: tailcheck export FILE --to wasm -o repro.wasm && wazero run repro.wasm
(module
  (table $table0 1 62 exnref)
  (elem (table $table0) (i32.const 0) exnref))
