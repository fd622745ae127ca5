;; A tail call in a try throws past it, so a call of that function is not free of effects.
(module
  (tag $oops)
  (func $fail (throw $oops))
  (func $leave try return_call $fail catch_all end)
  (func (export "run") (result i32)
    try (result i32) call $leave i32.const 1 catch_all i32.const 2 end))
(assert_return (invoke "run") (i32.const 2))
