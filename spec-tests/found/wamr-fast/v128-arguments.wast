;; tailcheck finding, format 1
;; engine: cli:iwasm-fast {}
;; version: command line with WASI, linked modules merged
;; settings: default
;; kind: wrong-result
;; expected: (v128.const i64x2 0x0000000000000001 0x0000000000000002) (i32.const 7) (v128.const i64x2 0x0000000700000007 0x0000000700000007) (v128.const i64x2 0xfffffffffffffffe 0xfffffffffffffffd)
;; actual: (v128.const i64x2 0x0000000700000001 0x0000000000000000) (i32.const 0) (v128.const i64x2 0x0000000000000000 0x00000000fffffffd) (v128.const i64x2 0xfffffff8fffffffe 0x0000000000000000)
(module
  (func $f0 (param v128 i32) (result v128 i32 v128 v128)
    (local.get 0)
    (local.get 1)
    (i32x4.splat (local.get 1))
    (v128.not (local.get 0)))
  (func (export "results") (param v128) (result v128 i32 v128 v128)
    (return_call $f0 (local.get 0) (i32.const 7))))
(assert_return (invoke "results" (v128.const i64x2 0x0000000000000001 0x0000000000000002)) (v128.const i64x2 0x0000000000000001 0x0000000000000002) (i32.const 7) (v128.const i64x2 0x0000000700000007 0x0000000700000007) (v128.const i64x2 0xfffffffffffffffe 0xfffffffffffffffd))
