;; The caller's handler stays gone once the caller is hot enough to be inlined.
;; bun 1.5.0 gets this wrong once its optimizing tier has $outer, which is by the second call.
(module
  (tag $error)
  (func $caller (result i32)
    (block $caught
      (try_table (catch $error $caught) (return_call $thrower)))
    (i32.const 1))
  (func $thrower (result i32) (throw $error))
  (func $outer (result i32)
    (block $caught
      (try_table (catch $error $caught) (return (call $caller))))
    (i32.const 0))
  (func (export "wrong-catches") (param $rounds i32) (result i32) (local $count i32)
    (loop $again
      (local.set $count (i32.add (local.get $count) (call $outer)))
      (br_if $again (local.tee $rounds (i32.sub (local.get $rounds) (i32.const 1)))))
    (local.get $count)))
(assert_return (invoke "wrong-catches" (i32.const 50000)) (i32.const 0))
(assert_return (invoke "wrong-catches" (i32.const 50000)) (i32.const 0))
