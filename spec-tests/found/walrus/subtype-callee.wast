;; tailcheck finding, format 1
;; engine: wast:walrus --enable-web-assembly3 {}
;; version: walrus af80e66
;; settings: default
;; kind: wrong-result
;; expected: (i32.const 0)
;; actual: the runner failed: RELEASE_ASSERT_NOT_REACHED at src/shell/Shell.cpp (800) Aborted
;; cause: needs no tail call, only call_indirect, elem, funcref, sub and table
;; run: tailcheck export FILE --to wast -o repro.wast && walrus --enable-web-assembly3 repro.wast
(module
  (type $t0 (func (result i32)))
  (type $t1 (sub (func (result i32))))
  (type $t2 (sub $t1 (func (result i32))))
  (table funcref (elem $f1))
  (func (export "first") (type $t0) (return_call_indirect (type $t1) (i32.const 0)))
  (func $f1 (type $t2) (i32.const 0)))
(assert_return (invoke "first") (i32.const 0))
