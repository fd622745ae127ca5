(module (func $swap (param i32 i32) (result i32) (i32.sub (local.get 0) (local.get 1)))
  (func (export "f") (result i32) (return_call $swap (i32.const 5) (i32.const 3))))
(assert_return (invoke "f") (i32.const 2))
