;; tailcheck finding, format 1
;; settings: interruption=fuel
;; Each call by reference stays within the fuel, but together they need eight times as much.
(module
  (type $task (func))
  (elem declare func $spin)
  (func $spin (local $left i32)
    (local.set $left (i32.const 60))
    (loop $again (br_if $again (local.tee $left (i32.sub (local.get $left) (i32.const 1))))))
  (func $pause)
  (func (export "run") (local $left i32)
    (local.set $left (i32.const 24))
    (loop $again
      (call_ref $task (ref.func $spin))
      (call $pause)
      (br_if $again (local.tee $left (i32.sub (local.get $left) (i32.const 1)))))))
(assert_trap (invoke "run") "interrupted")
