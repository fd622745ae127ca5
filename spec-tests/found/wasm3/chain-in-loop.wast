;; tailcheck finding, format 1
;; engine: cli:wasm3 {}
;; version: wasm3 c9b579d
;; settings: default
;; kind: crash
;; expected: success, with no results
;; actual: crash: SIGSEGV: Segmentation fault
;; cause: needs return_call or return_call_indirect and a long chain
;; run: tailcheck export FILE --to wasm -o repro.wasm && wasm3 repro.wasm
(module
  (func $f0 (export "run") (param i32)
    (loop (if (local.get 0) (then (return_call $f0 (i32.sub (local.get 0) (i32.const 1))))))))
(assert_return (invoke "run" (i32.const 4000000)))
