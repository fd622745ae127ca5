;; There is one kind of function: each can be called plainly and by a tail call, through the same
;; type, table entry and reference.

(module
  (type $step (func (param i32 i32) (result i32)))
  (table funcref (elem $leaf $chain))
  (func $leaf (export "leaf") (type $step) (i32.sub (local.get 0) (local.get 1)))
  (func $chain (export "chain") (type $step) (return_call $leaf (local.get 1) (local.get 0)))
  (func (export "plain") (param i32) (result i32)
    (call_indirect (type $step) (i32.const 10) (i32.const 3) (local.get 0)))
  (func (export "tail") (param i32) (result i32)
    (return_call_indirect (type $step) (i32.const 10) (i32.const 3) (local.get 0)))

  ;; The inner call is plain and the outer one a tail call.
  (func $ackermann (export "ackermann") (param $m i32) (param $n i32) (result i32)
    (if (i32.eqz (local.get $m)) (then (return (i32.add (local.get $n) (i32.const 1)))))
    (return_call $ackermann (i32.sub (local.get $m) (i32.const 1))
      (if (result i32) (local.get $n)
        (then (call $ackermann (local.get $m) (i32.sub (local.get $n) (i32.const 1))))
        (else (i32.const 1))))))
(assert_return (invoke "leaf" (i32.const 10) (i32.const 3)) (i32.const 7))
(assert_return (invoke "chain" (i32.const 10) (i32.const 3)) (i32.const -7))
(assert_return (invoke "plain" (i32.const 0)) (i32.const 7))
(assert_return (invoke "plain" (i32.const 1)) (i32.const -7))
(assert_return (invoke "tail" (i32.const 0)) (i32.const 7))
(assert_return (invoke "tail" (i32.const 1)) (i32.const -7))
(assert_return (invoke "ackermann" (i32.const 2) (i32.const 9)) (i32.const 21))

(module
  (type $step (func (param i32) (result i32)))
  (elem declare func $twice)
  (func $twice (type $step) (i32.add (local.get 0) (local.get 0)))
  (func (export "by-reference") (result i32)
    (return_call_ref $step (call_ref $step (i32.const 3) (ref.func $twice)) (ref.func $twice))))
(assert_return (invoke "by-reference") (i32.const 12))
