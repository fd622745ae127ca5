;; Whatever a tail call turns into, the caller's handlers are gone and those of its caller are not.
(module
  (tag $oops (param i32))
  (type $t (func (param i32) (result i32)))
  (table $fixed funcref (elem $leaf $again))
  (table $changing 2 funcref)
  (elem (table $changing) (i32.const 0) func $leaf $again)
  (func (table.set $changing (i32.const 0) (ref.func $leaf)))

  (func $leaf (type $t) (throw $oops (local.get 0)))
  (func $again (type $t) (return_call $leaf (local.get 0)))

  (func $choose (param $how i32) (result i32)
    (block $caught
      (try_table (catch_all $caught)
        (block (block (block (block (block (block (br_table 0 1 2 3 4 5 (local.get $how)))
          (return_call $leaf (i32.const 10)))
          (return_call $again (i32.const 11)))
          (return_call_indirect $fixed (type $t) (i32.const 12) (i32.const 0)))
          (return_call_indirect $fixed (type $t) (i32.const 13) (i32.const 1)))
          (return_call_indirect $changing (type $t) (i32.const 14) (i32.const 1)))
        (return_call_ref $t (i32.const 15) (ref.func $leaf))))
    (i32.const -1))

  (func (export "catch") (param i32) (result i32)
    (try_table (result i32) (catch $oops 0) (i32.sub (i32.const 0) (call $choose (local.get 0))))))

(assert_return (invoke "catch" (i32.const 0)) (i32.const 10))
(assert_return (invoke "catch" (i32.const 1)) (i32.const 11))
(assert_return (invoke "catch" (i32.const 2)) (i32.const 12))
(assert_return (invoke "catch" (i32.const 3)) (i32.const 13))
(assert_return (invoke "catch" (i32.const 4)) (i32.const 14))
(assert_return (invoke "catch" (i32.const 5)) (i32.const 15))
