;; A tail call in unreachable code has the wrong result type.
(assert_invalid
  (module
    (func $float (result f32) (f32.const 0))
    (func (result i32) (unreachable) (return_call $float)))
  "type mismatch")
