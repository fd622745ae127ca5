;; tailcheck finding, format 1
;; engine: cli:wazero run {}
;; version: wazero 236c245
;; settings: default
;; kind: wrong-result
;; expected: (i64.const 0)
;; actual: (i64.const 140323083698384)
;; cause: needs return_call_indirect or return_call_ref and 7 or more integer arguments; goes away with a plain call
;; run: tailcheck export FILE --to wasm -o repro.wasm && wazero run repro.wasm
(module
  (type $t1 (func (param i32 i32 i32 i32 i32 i32 i64) (result i64)))
  (elem declare func $f1)
  (func (export "run") (result i64)
    (return_call_ref $t1 (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i64.const 0) (ref.func $f1)))
  (func $f1 (type $t1) (local.get 6)))
(assert_return (invoke "run") (i64.const 0))
