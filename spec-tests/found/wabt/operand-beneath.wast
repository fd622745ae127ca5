;; tailcheck finding, format 1
;; engine: wast:wast2json --enable-tail-call --enable-exceptions --enable-memory64 --enable-multi-memory {} -o {}.json && spectest-interp --enable-tail-call --enable-exceptions --enable-memory64 --enable-multi-memory {}.json
;; version: wabt c886b0a
;; settings: default
;; kind: wrong-result
;; expected: success, with no results
;; actual: the runner failed: case.wast:4: unexpected trap: uninitialized table element 1/2 tests passed.
;; cause: needs return_call or return_call_indirect and an operand beneath the arguments; goes away with a plain call
;; run: tailcheck export FILE --to wast -o repro.wast && wast2json --enable-tail-call --enable-exceptions --enable-memory64 --enable-multi-memory repro.wast -o repro.wast.json && spectest-interp --enable-tail-call --enable-exceptions --enable-memory64 --enable-multi-memory repro.wast.json
(module
  (type $t0 (func))
  (table $table0 1 funcref)
  (elem declare func $f2)
  (func $f0 (type $t0) (local funcref) (ref.func $f2) (return_call $f1))
  (func $f1 (type $t0))
  (func $f2 (type $t0))
  (func (export "run") (type $t0) (local funcref)
    (local.set 0 (ref.func $f2) (call $f0))
    (table.set $table0 (i32.const 0) (local.get 0))
    (call_indirect (type $t0) (i32.const 0))))
(assert_return (invoke "run"))
