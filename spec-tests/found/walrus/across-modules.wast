;; tailcheck finding, format 1
;; engine: wast:walrus --enable-web-assembly3 --jit {}
;; version: walrus af80e66
;; settings: default
;; kind: wrong-result
;; expected: (i32.const 0)
;; actual: the runner failed: RELEASE_ASSERT_NOT_REACHED at src/shell/Shell.cpp (800) Aborted
;; cause: needs return_call_indirect or return_call_ref, a callee in another module and a long chain
;; run: tailcheck export FILE --to wast -o repro.wast && walrus --enable-web-assembly3 --jit repro.wast
(module
  (type $t0 (func (param i32)))
  (table (export "table") 1 funcref)
  (func (export "back") (type $t0) (return_call_indirect (type $t0) (local.get 0) (i32.const 0))))
(register "other")
(module
  (import "other" "back" (func $f0 (param i32)))
  (import "other" "table" (table 1 funcref))
  (elem (i32.const 0) func $f1)
  (func $f1 (param i32)
    (if (local.get 0) (then (return_call $f0 (i32.sub (local.get 0) (i32.const 1))))))
  (func (export "run") (param i32) (result i32) (call $f1 (local.get 0)) (i32.const 0)))
(assert_return (invoke "run" (i32.const 1000000)) (i32.const 0))
