;; tailcheck finding, format 1
;; engine: wast:walrus --enable-web-assembly3 {}
;; version: walrus af80e66
;; settings: default
;; kind: crash
;; expected: (i32.const 7)
;; actual: crash: SIGSEGV: Segmentation fault
;; note: an engine without exceptions must refuse this module
;; run: tailcheck export FILE --to wast -o repro.wast && walrus --enable-web-assembly3 repro.wast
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
