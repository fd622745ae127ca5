;; The host calls back through a reference, in mid-chain and after a tail call that trapped.
(module
  (type $t (func (param i32) (result i32)))
  (type $via (func (param funcref i32) (result i32)))
  (import "tailcheck" "call_i_i" (func $host (type $via)))
  (table (export "table") 5 funcref)
  (elem (i32.const 0) $down $host $relay $dies)

  (func $down (type $t)
    (if (i32.eqz (local.get 0)) (then (return (i32.const 40))))
    (return_call_indirect (type $t) (i32.sub (local.get 0) (i32.const 1)) (i32.const 0)))
  (func $relay (export "relay") (type $t) (i32.add (i32.const 1) (call $host (ref.func $down) (local.get 0))))
  (func $dies (type $t) (unreachable))

  (func (export "tail_call_the_host") (result i32)
    (return_call_indirect (type $via) (ref.func $down) (i32.const 1000) (i32.const 1)))
  (func (export "jump") (param i32) (result i32) (return_call_indirect (type $t) (i32.const 1000) (local.get 0))))

(assert_return (invoke "tail_call_the_host") (i32.const 40))
(assert_return (invoke "jump" (i32.const 2)) (i32.const 41))
(assert_trap (invoke "jump" (i32.const 1)) "indirect call type mismatch")
(assert_return (invoke "relay" (i32.const 1000)) (i32.const 41))
(assert_trap (invoke "jump" (i32.const 3)) "unreachable")
(assert_return (invoke "relay" (i32.const 1000)) (i32.const 41))
