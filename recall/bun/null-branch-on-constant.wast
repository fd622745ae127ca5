;; br_on_null tests a block's constant result, and what follows it reads the reference.
(module
  (func $read (result i32)
    (block $absent
      (block (result i31ref) (ref.null none))
      (br_on_null $absent)
      (i31.get_s)
      (return))
    (i32.const 4))
  (func (export "run") (result i32) (local $left i32) (local $last i32)
    (local.set $left (i32.const 20000))
    (loop $again
      (local.set $last (call $read))
      (br_if $again (local.tee $left (i32.sub (local.get $left) (i32.const 1)))))
    (local.get $last)))
(assert_return (invoke "run") (i32.const 4))
