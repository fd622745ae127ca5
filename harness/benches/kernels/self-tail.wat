;; A loop written as a self tail call.
(module
  (func $step (param $n i32) (param $sum i64) (result i64)
    (if (i32.eqz (local.get $n)) (then (return (local.get $sum))))
    (return_call $step
      (i32.sub (local.get $n) (i32.const 1))
      (i64.add (i64.mul (local.get $sum) (i64.const 31)) (i64.extend_i32_u (local.get $n)))))
  (func (export "run") (result i64) (call $step (i32.const 1_000_000) (i64.const 0))))
