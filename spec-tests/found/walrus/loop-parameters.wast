;; tailcheck finding, format 1
;; engine: wast:walrus --enable-web-assembly3 {}
;; version: walrus af80e66
;; settings: default
;; kind: wrong-result
;; expected: (i64.const 1)
;; actual: the runner failed: Assertion failed at 9: run() expected 1, but got 0
;; cause: needs no tail call, only br_if, loop and v128
(module
  (func (export "run") (result i64)
    (v128.const i64x2 0 0) (v128.const i64x2 0 0) (v128.const i64x2 0 0)
    (loop (param v128 v128 v128) (result v128)
      (drop) (drop) (drop)
      (br_if 0 (v128.const i64x2 1 1) (v128.const i64x2 0 0) (v128.const i64x2 0 0) (i32.const 0))
      (drop) (drop))
    (i64x2.extract_lane 0)))
(assert_return (invoke "run") (i64.const 1))
