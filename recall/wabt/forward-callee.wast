;; A module with an imported function tail-calls one that it defines later.
(module
  (import "spectest" "print" (func))
  (func (export "run") (result i32) (return_call $later))
  (func $later (result i32) (i32.const 3)))
(assert_return (invoke "run") (i32.const 3))
