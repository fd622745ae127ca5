;; tailcheck finding, format 1
;; engine: cli:zwasm run {}
;; version: zwasm 9d74fba
;; settings: default
;; kind: crash
;; expected: an uncaught exception
;; actual: crash: SIGABRT: panic: incorrect alignment Cannot print stack trace: stack tracing is disabled Aborted
;; cause: needs no tail call, only tag and throw
;; run: tailcheck export FILE --to wasm -o repro.wasm && zwasm run repro.wasm
(module
  (tag $tag0)
  (func (export "func2") (throw $tag0)))
(assert_exception (invoke "func2"))
