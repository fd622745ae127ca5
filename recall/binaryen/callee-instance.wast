;; A tail call through a table reaches a function that reads its own instance's global.
(module $provider
  (global $own (mut i32) (i32.const 1))
  (table (export "table") 1 funcref)
  (elem (i32.const 0) $read)
  (func $read (result i32) (global.get $own)))
(register "provider" $provider)
(module
  (import "provider" "table" (table 1 funcref))
  (global $own (mut i32) (i32.const 2))
  (func (export "run") (result i32) (return_call_indirect (result i32) (i32.const 0))))
(assert_return (invoke "run") (i32.const 1))
