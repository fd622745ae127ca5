;; tailcheck finding, format 1
;; engine: cli:wazero run {}
;; version: wazero 236c245
;; settings: default
;; kind: stack-growth
;; expected: success, with no results
;; actual: call stack exhausted
;; cause: needs any tail call, 8 or more integer arguments and a long chain
;; note: the reference made 4000000 tail calls at a depth of 1
;; run: tailcheck export FILE --to wasm -o repro.wasm && wazero run repro.wasm
(module
  (func $f0 (export "run") (param i32 i32 i32 i32 i32 i32 i32 i64)
    (if (i64.eqz (local.get 7)) (then (return)))
    (return_call $f0 (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (i64.sub (local.get 7) (i64.const 1)))))
(assert_return (invoke "run" (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i64.const 4000000)))
