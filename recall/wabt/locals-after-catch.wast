;; A function reads its locals after it has caught an exception.
(module
  (tag $oops)
  (func (export "run") (result i32) (local $a i32) (local $b i32)
    (local.set $a (i32.const 3))
    (local.set $b (i32.const 4))
    try throw $oops catch_all end
    (i32.add (i32.const 100) (i32.add (local.get $a) (local.get $b)))))
(assert_return (invoke "run") (i32.const 107))
