(module
  (tag $oops)
  (func $fail (result i32) (throw $oops))
  (func $leave (result i32)
    (block $stale (try_table (catch_all $stale) (return_call $fail)))
    (i32.const 1))
  (func (export "probe") (result i32)
    (block $right (try_table (catch_all $right) (return (call $leave))))
    (i32.const 2)))
