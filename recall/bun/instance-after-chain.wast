;; A caller reads its own memory after its callee has left the instance through a table.
(module
  (memory 1)
  (data (i32.const 0) "\02")
  (func (export "away") (result i32) (i32.load8_u (i32.const 0))))
(register "provider")
(module
  (import "provider" "away" (func $away (result i32)))
  (memory 1)
  (data (i32.const 0) "\28")
  (table funcref (elem $away))
  (func $leave (result i32) (return_call_indirect (result i32) (i32.const 0)))
  (func $both (result i32) (i32.add (call $leave) (i32.load8_u (i32.const 0))))
  (func (export "run") (result i32) (local $left i32) (local $last i32)
    (local.set $left (i32.const 200000))
    (loop $again
      (local.set $last (call $both))
      (br_if $again (local.tee $left (i32.sub (local.get $left) (i32.const 1)))))
    (local.get $last)))
(assert_return (invoke "run") (i32.const 42))
