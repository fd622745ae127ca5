;; A tail callee throws, and only the handler of the caller's caller may catch it.
(module
  (tag $oops)
  (func $fail (result i32) (throw $oops))
  (func $leave (result i32) try (result i32) return_call $fail catch_all i32.const 1 end)
  (func (export "run") (result i32) try (result i32) call $leave catch_all i32.const 2 end))
(assert_return (invoke "run") (i32.const 2))
