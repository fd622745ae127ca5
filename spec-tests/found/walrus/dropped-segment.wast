;; tailcheck finding, format 1
;; engine: cli:walrus --enable-web-assembly3 {}
;; version: walrus af80e66
;; settings: default
;; kind: wrong-trap
;; expected: success
;; actual: trap: Uncaught Exception: out of bounds memory access: access at 0+0
;; run: tailcheck export FILE --to wasm -o repro.wasm && walrus --enable-web-assembly3 repro.wasm
(module
  (memory 1)
  (start $f0)
  (func $f0 (data.drop 0) (memory.init 0 (i32.const 1234) (i32.const 0) (i32.const 0)))
  (data "7"))
