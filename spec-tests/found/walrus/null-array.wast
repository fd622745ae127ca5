;; tailcheck finding, format 1
;; engine: wast:walrus --enable-web-assembly3 --jit {}
;; version: walrus af80e66
;; settings: default
;; kind: crash
;; expected: trap: null array reference
;; actual: crash: SIGSEGV: Segmentation fault
;; cause: needs no tail call, only array, array.len and ref.null
;; run: tailcheck export FILE --to wast -o repro.wast && walrus --enable-web-assembly3 --jit repro.wast
(module
  (type $t1 (array i64))
  (func (export "run") (array.len (ref.null $t1)) (unreachable)))
(assert_trap (invoke "run") "null array reference")
