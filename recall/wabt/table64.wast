;; An indirect tail call takes an i64 index into a 64-bit table.
(module
  (table i64 1 funcref)
  (elem (i64.const 0) func $three)
  (func $three (result i32) (i32.const 3))
  (func (export "run") (result i32) (return_call_indirect (result i32) (i64.const 0))))
(assert_return (invoke "run") (i32.const 3))
