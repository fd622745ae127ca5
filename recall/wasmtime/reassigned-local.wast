;; A reference waits as an operand while its local is set again and a callee collects.
(module
  (type $cell (struct (field i32)))
  (type $filler (array (mut i8)))
  (func $churn (local $left i32)
    (local.set $left (i32.const 3000))
    (loop $again
      (drop (array.new $filler (i32.const 0xff) (i32.const 1024)))
      (drop (struct.new $cell (i32.const -1)))
      (br_if $again (local.tee $left (i32.sub (local.get $left) (i32.const 1))))))
  (func $box (param i32) (result (ref null $cell)) (struct.new $cell (local.get 0)))
  (func (export "run") (param $other i32) (result i32) (local $held (ref null $cell))
    (local.set $held (call $box (i32.const 10)))
    (if (local.get $other) (then (local.set $held (call $box (i32.const 20)))))
    (local.get $held)
    (local.set $held (call $box (i32.const 30)))
    (call $churn)
    (struct.get $cell 0)))
(assert_return (invoke "run" (i32.const 1)) (i32.const 20))
