;; tailcheck finding, format 1
;; engine: wast:wast2json --enable-tail-call --enable-exceptions --enable-memory64 --enable-multi-memory {} -o {}.json && spectest-interp --enable-tail-call --enable-exceptions --enable-memory64 --enable-multi-memory {}.json
;; version: wabt c886b0a
;; settings: default
;; kind: wrong-trap
;; expected: an uncaught exception
;; actual: the runner failed: case.wast:7: expected an exception to be thrown 2/3 tests passed.
;; cause: needs return_call, an exception handler around the call and a callee in another module; goes away with a plain call
;; run: tailcheck export FILE --to wast -o repro.wast && wast2json --enable-tail-call --enable-exceptions --enable-memory64 --enable-multi-memory repro.wast -o repro.wast.json && spectest-interp --enable-tail-call --enable-exceptions --enable-memory64 --enable-multi-memory repro.wast.json
(module
  (tag $tag0 (param i64))
  (func (export "e2") (throw $tag0 (i64.const 0))))
(register "m1")
(module
  (import "m1" "e2" (func $f0))
  (func (export "first") (try_table (catch_all 0) (return_call $f0))))
(assert_exception (invoke "first"))
