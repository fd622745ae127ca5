;; tailcheck finding, format 1
;; engine: cli:tinywasm run {}
;; version: tinywasm 0.10.0
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: rejected
;; cause: needs no tail call, only select in unreachable code
;; run: tailcheck export FILE --to wasm -o repro.wasm && tinywasm run repro.wasm
(module (func (return) (select) (drop (i64.add))))
