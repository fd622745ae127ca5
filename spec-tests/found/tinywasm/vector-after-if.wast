;; tailcheck finding, format 1
;; engine: cli:tinywasm run {}
;; version: tinywasm 0.10.0
;; settings: default
;; kind: wrong-result
;; expected: (i64.const 1)
;; actual: another result
;; cause: needs no tail call, only if, local.tee and v128
;; run: tailcheck export FILE --to wasm -o repro.wasm && tinywasm run repro.wasm
(module
  (func (export "run") (result i64) (local v128 v128)
    (i64x2.extract_lane 0
      (local.tee 1 (if (result v128) (i32.const 1) (then (v128.const i64x2 1 1)) (else (local.get 0)))))))
(assert_return (invoke "run") (i64.const 1))
