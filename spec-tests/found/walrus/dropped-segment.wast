;; tailcheck finding, format 1
;; engine: cli:walrus --enable-web-assembly3 {}
;; version: command line with WASI, linked modules merged
;; settings: default
;; kind: wrong-trap
;; expected: success
;; actual: trap: Uncaught Exception: out of bounds memory access: access at 0+0
(module
  (memory 1)
  (func (export "test") (data.drop 0) (memory.init 0 (i32.const 1234) (i32.const 0) (i32.const 0)))
  (data "7"))
(invoke "test")
