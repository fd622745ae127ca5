;; Results that came back on the stack wait while a second call returns its own there.
(module
  (func $ten (param i64) (result i64 i64 i64 i64 i64 i64 i64 i64 i64 i64)
    (local.get 0) (local.get 0) (local.get 0) (local.get 0) (local.get 0)
    (local.get 0) (local.get 0) (local.get 0) (local.get 0) (local.get 0))
  (func $sum (result i64)
    (call $ten (i64.const 1))
    (call $ten (i64.const 100))
    i64.add i64.add i64.add i64.add i64.add i64.add i64.add i64.add i64.add i64.add
    i64.add i64.add i64.add i64.add i64.add i64.add i64.add i64.add i64.add)
  (func (export "run") (result i64) (local $left i32) (local $last i64)
    (local.set $left (i32.const 200000))
    (loop $again
      (local.set $last (call $sum))
      (br_if $again (local.tee $left (i32.sub (local.get $left) (i32.const 1)))))
    (local.get $last)))
(assert_return (invoke "run") (i64.const 1010))
