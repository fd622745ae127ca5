;; tailcheck finding, format 1
;; engine: wast:wast2json --enable-tail-call --enable-exceptions --enable-memory64 --enable-multi-memory {} -o {}.json && spectest-interp --enable-tail-call --enable-exceptions --enable-memory64 --enable-multi-memory {}.json
;; version: wabt c886b0a
;; settings: default
;; kind: crash
;; expected: (i64.const 0)
;; actual: crash: SIGABRT: terminate called after throwing an instance of 'std::length_error' what():  vector::_M_default_append Aborted
;; cause: needs return_call and more arguments than the caller has parameters; goes away with a plain call
;; run: tailcheck export FILE --to wast -o repro.wast && wast2json --enable-tail-call --enable-exceptions --enable-memory64 --enable-multi-memory repro.wast -o repro.wast.json && spectest-interp --enable-tail-call --enable-exceptions --enable-memory64 --enable-multi-memory repro.wast.json
(module
  (tag $tag0 (param i64))
  (func (export "first") (result i64) (return_call $f1 (i32.const 0)))
  (func $f1 (param i32) (result i64)
    (try_table (catch $tag0 0) (throw $tag0 (i64.const 0)))
    (unreachable)))
(assert_return (invoke "first") (i64.const 0))
