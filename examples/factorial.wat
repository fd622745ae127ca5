;; The factorial, with its running product as an argument so that each call is a tail call.
(module
  (func $fac (export "fac") (param $n i64) (result i64)
    (return_call $step (local.get $n) (i64.const 1)))
  (func $step (param $n i64) (param $product i64) (result i64)
    (if (i64.eqz (local.get $n))
      (then (return (local.get $product))))
    (return_call $step
      (i64.sub (local.get $n) (i64.const 1))
      (i64.mul (local.get $n) (local.get $product)))))
