;; tailcheck finding, format 1
;; engine: cli:zwasm run {}
;; version: zwasm 9d74fba
;; settings: default
;; kind: wrong-result
;; expected: (i64.const 1)
;; actual: (i64.const 0)
;; cause: needs no tail call, only call_ref, elem, i64.extend_i32_u and ref.func
;; run: tailcheck export FILE --to wasm -o repro.wasm && zwasm run repro.wasm
(module
  (type $t0 (func (result i32)))
  (elem declare func $f0)
  (func $f0 (type $t0) (i32.const 0))
  (func (export "run") (result i64)
    (i64.extend_i32_u (i32.const 1) (drop (call_ref $t0 (ref.func $f0))))))
(assert_return (invoke "run") (i64.const 1))
