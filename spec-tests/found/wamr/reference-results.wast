;; tailcheck finding, format 1
;; engine: cli:iwasm-classic {}
;; version: WAMR 29b2783
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: rejected: WASM module load failed: type mismatch: expect (ref ht) but got other
;; cause: needs no tail call, only elem, funcref and ref.func
;; run: tailcheck export FILE --to wasm -o repro.wasm && iwasm-classic repro.wasm
(module
  (type $t0 (func (result i32)))
  (elem declare func $f0)
  (func $f0 (param (ref $t0)) (result (ref $t0) funcref) (local.get 0) (ref.func $f0)))
