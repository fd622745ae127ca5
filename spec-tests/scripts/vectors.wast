;; All 128 bits of a vector survive a tail call, in a register or on the stack.

(module
  (type $wide (func (param i32 v128 v128 v128 v128 v128 v128 v128 v128 f32 v128 v128) (result v128)))
  (table funcref (elem $rotate))
  ;; Each hop rotates ten vectors. The float between them puts the last two off their alignment.
  (func $rotate (type $wide)
    (if (i32.eqz (local.get 0)) (then (return_call $same (local.get 1))))
    (return_call_indirect (type $wide) (i32.sub (local.get 0) (i32.const 1))
      (local.get 2) (local.get 3) (local.get 4) (local.get 5) (local.get 6) (local.get 7) (local.get 8)
      (local.get 10) (local.get 9) (local.get 11) (local.get 1)
      (i32.const 0)))
  (func $same (param v128) (result v128) (local v128) (v128.or (local.get 0) (local.get 1)))
  (func (export "rotate") (param $hops i32) (param $last v128) (result v128)
    (return_call $rotate (local.get $hops)
      (v128.const i64x2 0 -10) (v128.const i64x2 1 -1) (v128.const i64x2 2 -2) (v128.const i64x2 3 -3)
      (v128.const i64x2 4 -4) (v128.const i64x2 5 -5) (v128.const i64x2 6 -6) (v128.const i64x2 7 -7)
      (f32.const 0) (v128.const i64x2 8 -8) (local.get $last))))
(assert_return (invoke "rotate" (i32.const 0) (v128.const i64x2 9 -9)) (v128.const i64x2 0 -10))
(assert_return (invoke "rotate" (i32.const 8) (v128.const i64x2 9 -9)) (v128.const i64x2 8 -8))
(assert_return (invoke "rotate" (i32.const 9) (v128.const i32x4 1 2 3 4)) (v128.const i32x4 1 2 3 4))
(assert_return (invoke "rotate" (i32.const 100_003) (v128.const i64x2 9 -9)) (v128.const i64x2 3 -3))

(module
  (func $spread (param v128 i32) (result v128 i32 v128 v128)
    (local.get 0) (local.get 1) (i32x4.splat (local.get 1)) (v128.not (local.get 0)))
  (func (export "results") (param v128) (result v128 i32 v128 v128)
    (return_call $spread (local.get 0) (i32.const 7))))
(assert_return (invoke "results" (v128.const i64x2 1 2))
  (v128.const i64x2 1 2) (i32.const 7) (v128.const i32x4 7 7 7 7) (v128.const i64x2 -2 -3))
