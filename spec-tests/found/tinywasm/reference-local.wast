;; tailcheck finding, format 1
;; engine: cli:tinywasm run {}
;; version: tinywasm 0.10.0
;; settings: default
;; kind: wrong-result
;; expected: (i32.const 1)
;; actual: (i32.const 0)
;; cause: needs no tail call, only a local of externref
;; run: tailcheck export FILE --to wasm -o repro.wasm && tinywasm run repro.wasm
(module (func (export "run") (result i32) (local externref) (ref.is_null (local.get 0))))
(assert_return (invoke "run") (i32.const 1))
