;; A tail callee has one result more than its caller.
(assert_invalid
  (module
    (func $two (result i32 i32) (i32.const 1) (i32.const 2))
    (func (result i32) (return_call $two)))
  "type mismatch")
