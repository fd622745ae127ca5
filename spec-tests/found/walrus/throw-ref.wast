;; tailcheck finding, format 1
;; engine: cli:walrus --enable-web-assembly3 {}
;; version: command line with WASI, linked modules merged
;; settings: default
;; kind: wrong-trap
;; expected: (i32.const 7)
;; actual: trap: Uncaught Exception: null structure reference
;; note: an engine without exceptions must refuse this module
(module
  (tag $tag0 (param i32))
  (func (export "probe") (param i32) (result i32)
    (block (result i32)
      (try_table (catch $tag0 0)
        (throw_ref
          (block (result exnref)
            (try_table (catch_all_ref 0) (throw $tag0 (i32.const 7)))
            (unreachable))))
      (unreachable))))
(assert_return (invoke "probe" (i32.const 0)) (i32.const 7))
