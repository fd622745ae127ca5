;; A tail call drops every operand beneath its arguments, so none reaches the caller.

(module
  (func $same (param i32) (result i32) (local.get 0))
  (func $litter (result i32)
    (i32.const 1000)
    (return_call $same (i32.const 2)))
  (func (export "main") (result i32)
    (i32.add (i32.const 40) (call $litter))))
(assert_return (invoke "main") (i32.const 42))

(module
  (type $pair (func (param i32 i64) (result i64 i32)))
  (table funcref (elem $swap))
  (func $swap (type $pair) (local.get 1) (local.get 0))
  (func $nothing)

  (func $direct (result i64 i32)
    (f64.const 1) (i64.const 1000) (f32.const 2) (i32.const 1000)
    (return_call $swap (i32.const 3) (i64.const 4)))
  (func $indirect (result i64 i32)
    (i64.const 1000) (i32.const 1000)
    (return_call_indirect (type $pair) (i32.const 5) (i64.const 6) (i32.const 0)))
  ;; One call leaves both the litter and the argument.
  (func $three (result i64 i32 i64) (i64.const 1000) (i32.const 7) (i64.const 8))
  (func $from-call (result i64 i32) (call $three) (return_call $swap))
  (func $no-arguments (i32.const 1000) (return_call $nothing))

  (func (export "direct") (result i32 i64 i32) (i32.const 9) (call $direct))
  (func (export "indirect") (result i32 i64 i32) (i32.const 9) (call $indirect))
  (func (export "from-call") (result i32 i64 i32) (i32.const 9) (call $from-call))
  (func (export "no-arguments") (result i32) (i32.const 9) (call $no-arguments))

  ;; The litter of a long chain must not pile up.
  (func $count (param $n i32) (param $sum i32) (result i32)
    (if (i32.eqz (local.get $n)) (then (return (local.get $sum))))
    (i64.extend_i32_u (local.get $n)) (local.get $n)
    (return_call $count (i32.sub (local.get $n) (i32.const 1)) (i32.add (local.get $sum) (i32.const 2))))
  (func (export "chain") (param i32) (result i32)
    (i32.add (i32.const 1) (call $count (local.get 0) (i32.const 0)))))
(assert_return (invoke "direct") (i32.const 9) (i64.const 4) (i32.const 3))
(assert_return (invoke "indirect") (i32.const 9) (i64.const 6) (i32.const 5))
(assert_return (invoke "from-call") (i32.const 9) (i64.const 8) (i32.const 7))
(assert_return (invoke "no-arguments") (i32.const 9))
(assert_return (invoke "chain" (i32.const 200_000)) (i32.const 400_001))

(module
  (type $unary (func (param i32) (result i32)))
  (elem declare func $same)
  (func $same (type $unary) (local.get 0))
  (func $litter (result i32)
    (ref.func $same) (i32.const 1000)
    (return_call_ref $unary (i32.const 2) (ref.func $same)))
  (func (export "by-reference") (result i32)
    (i32.add (i32.const 40) (call $litter))))
(assert_return (invoke "by-reference") (i32.const 42))
