;; A tail callee's result is a proper subtype of its caller's.
(module
  (func $small (result i31ref) (ref.i31 (i32.const 9)))
  (func $any (result anyref) (return_call $small))
  (func (export "run") (result i32) (ref.is_null (call $any))))
(assert_return (invoke "run") (i32.const 0))
