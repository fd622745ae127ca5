;; tailcheck finding, format 1
;; engine: cli:wasm3 {}
;; version: wasm3 c9b579d
;; settings: default
;; kind: rejects-valid
;; expected: success, with no results
;; actual: rejected: Error: compiling function underran the stack
;; cause: needs no tail call, only call and externref
;; run: tailcheck export FILE --to wasm -o repro.wasm && wasm3 repro.wasm
(module
  (func $f0 (param externref))
  (func (export "run") (local externref)
    (local.get 0)
    (call $f0 (local.get 0) (block (param externref) (drop)))))
(assert_return (invoke "run"))
