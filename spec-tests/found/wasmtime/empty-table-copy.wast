;; tailcheck finding, format 1
;; engine: lib:winch:libwasmtime.so
;; version: wasmtime 51 (Winch, C API)
;; settings: default
;; kind: crash
;; expected: (i32.const 7)
;; actual: crash: SIGSEGV
;; cause: needs no tail call, only table.copy
;; run: wasmtime wast -C compiler=winch FILE
(module
  (table 1 funcref)
  (global (mut i32) (i32.const 7))
  (func (export "run") (result i32)
    (global.get 0)
    (table.copy (i32.const 0) (i32.const 0) (i32.const 0))))
(assert_return (invoke "run") (i32.const 7))
