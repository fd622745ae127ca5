;; A function starts with a branch that may end in a tail call, and is split to inline the test.
(module
  (global $count (mut i32) (i32.const 0))
  (func $other (export "other") (result i32)
    (loop $again
      (global.set $count (i32.add (global.get $count) (i32.const 1)))
      (br_if $again (i32.and (global.get $count) (i32.const 3))))
    (global.get $count))
  (func $choose (param i32) (result i32)
    (if (local.get 0)
      (then
        (loop $again (br_if $again (i32.lt_u (call $other) (i32.const 8))))
        (if (global.get $count) (then (return_call $other)))))
    (local.get 0))
  (func (export "run") (param i32) (result i32)
    (i32.add (call $choose (local.get 0)) (call $choose (local.get 0)))))
(assert_return (invoke "run" (i32.const 1)) (i32.const 32))
