;; tailcheck finding, format 1
;; engine: cli:iwasm {}
;; version: WAMR 29b2783
;; settings: default
;; kind: crash
;; expected: success, with no results
;; actual: crash: SIGABRT: Aborted
;; cause: needs any tail call and a reference argument; goes away with a plain call
;; run: tailcheck export FILE --to wasm -o repro.wasm && iwasm repro.wasm
(module
  (type $t0 (func))
  (elem declare func $f0)
  (func $f0 (type $t0))
  (func $f1 (param (ref $t0) i32) (call_ref $t0 (local.get 0)))
  (func (export "run") (type $t0) (return_call $f1 (ref.func $f0) (i32.const 0))))
(assert_return (invoke "run"))
