(module
  (func $down (export "down") (param i32) (result i32)
    (if (result i32) (local.get 0) (then (return_call $down (i32.sub (local.get 0) (i32.const 1)))) (else (i32.const 5))))
  (func (export "noise") (drop (i32.reinterpret_f32 (f32.sqrt (f32.const -1))))))
(assert_return (invoke "down" (i32.const 1000)) (i32.const 5))
(assert_return (invoke "noise"))
(assert_return (invoke "down" (i32.const 9)) (i32.const 5))
