;; tailcheck finding, format 1
;; engine: wast:wast2json --enable-tail-call --enable-exceptions --enable-memory64 --enable-multi-memory {} -o {}.json && spectest-interp --enable-tail-call --enable-exceptions --enable-memory64 --enable-multi-memory {}.json
;; version: wabt c886b0a
;; settings: default
;; kind: stack-growth
;; expected: success, with no results
;; actual: call stack exhausted
;; cause: needs return_call or return_call_indirect, a callee in another module and a long chain
;; note: the reference made 131073 tail calls at a depth of 1
;; run: tailcheck export FILE --to wast -o repro.wast && wast2json --enable-tail-call --enable-exceptions --enable-memory64 --enable-multi-memory repro.wast -o repro.wast.json && spectest-interp --enable-tail-call --enable-exceptions --enable-memory64 --enable-multi-memory repro.wast.json
(module
  (type $t0 (func (param i32)))
  (table (export "e14") 2 funcref)
  (func (export "e1") (type $t0)
    (if (local.get 0)
      (then (return_call_indirect (type $t0) (i32.sub (local.get 0) (i32.const 1)) (i32.const 0))))))
(register "m1")
(register "m3")
(module
  (import "m3" "e1" (func $f0 (param i32)))
  (import "m1" "e14" (table 2 funcref))
  (elem (i32.const 0) func $f1)
  (func $f1 (export "run") (param i32) (return_call $f0 (local.get 0))))
(assert_return (invoke "run" (i32.const 65536)))
