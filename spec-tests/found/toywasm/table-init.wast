;; tailcheck finding, format 1
;; engine: cli:toywasm --wasi --max-frames=2000 {}
;; version: toywasm 6fc2186
;; settings: default
;; kind: crash
;; expected: success
;; actual: crash: SIGABRT: realloc(): invalid next size Aborted
(module
  (table 1 funcref)
  (elem funcref (ref.func $f0))
  (elem (i32.const 0) func $f0)
  (func $f0)
  (func (export "drop_passive") (elem.drop 0))
  (func (export "init_passive") (param i32)
    (table.init 0 (i32.const 0) (i32.const 0) (local.get 0)))
  (func (export "drop_active") (elem.drop 1))
  (func (export "init_active") (param i32) (table.init 1 (i32.const 0) (i32.const 0) (local.get 0))))
(invoke "init_passive" (i32.const 1))
