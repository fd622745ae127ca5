;; tailcheck finding, format 1
;; engine: cli:iwasm-classic {}
;; version: WAMR 29b2783
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: rejected: WASM module instantiate failed: type mismatch: elements segment does not fit
;; cause: needs no tail call, only elem, externref, funcref and table
;; run: tailcheck export FILE --to wasm -o repro.wasm && iwasm-classic repro.wasm
(module
  (table 2 funcref)
  (elem externref))
