;; One reference is read at the top of each lap. Another is made further down, and is live after the loop.
(module
  (type $cell (struct (field i32)))
  (func $box (param i32) (result (ref null $cell)) (struct.new $cell (local.get 0)))
  (func $pause)
  (func (export "run") (param $left i32) (result i32)
    (local $outer (ref null $cell)) (local $inner (ref null $cell)) (local $seen i32)
    (local.set $outer (call $box (i32.const 1)))
    (loop $again
      (call $pause)
      (local.set $seen (struct.get $cell 0 (local.get $outer)))
      (local.set $inner (call $box (i32.const 100)))
      (br_if $again (local.tee $left (i32.sub (local.get $left) (i32.const 1)))))
    (call $pause)
    (i32.add (local.get $seen) (struct.get $cell 0 (local.get $inner)))))
(assert_return (invoke "run" (i32.const 2)) (i32.const 101))
