;; References, many arguments and many results cross into the host and out again, by plain calls and by tail calls.
;; A `relay` calls its first argument with the others, and returns what that gives.

(module
  (type $wide (func (param i32 i64 i32 i64 i32 i64 i32 i64 i32 funcref i64) (result i64 i32 i64 funcref i32)))
  (import "tailcheck" "relay_iIiIiIiIicI_IiIci"
    (func $relay (param funcref i32 i64 i32 i64 i32 i64 i32 i64 i32 funcref i64) (result i64 i32 i64 funcref i32)))
  (import "tailcheck" "relay_e_e" (func $relay_object (param funcref externref) (result externref)))
  (import "tailcheck" "relay_i_" (func $relay_number (param funcref i32)))
  (memory (export "memory") 1)
  (elem declare func $pick $same $grow)

  (func $pick (type $wide) (local.get 10) (local.get 8) (local.get 7) (local.get 9) (local.get 0))
  (func $same (param externref) (result externref) (local.get 0))
  (func $grow (param i32)
    (drop (memory.grow (i32.const 1)))
    (i32.store (i32.const 0) (local.get 0))
    (i32.store (i32.const 0x10000) (local.get 0)))

  (func $by_tail_call (result i64 i32 i64 funcref i32)
    (return_call $relay (ref.func $pick) (i32.const 1) (i64.const 2) (i32.const 3) (i64.const 4) (i32.const 5)
      (i64.const 6) (i32.const 7) (i64.const 8) (i32.const 9) (ref.func $same) (i64.const 11)))
  (func (export "by tail call") (result i64 i32 i64 i32 i32) (local i32)
    (call $by_tail_call) (local.set 0) (ref.is_null) (local.get 0))
  (func (export "by plain call") (result i64 i32 i64 i32 i32) (local i32)
    (call $relay (ref.func $pick) (i32.const 1) (i64.const 2) (i32.const 3) (i64.const 4) (i32.const 5)
      (i64.const 6) (i32.const 7) (i64.const 8) (i32.const 9) (ref.func $same) (i64.const 11))
    (local.set 0) (ref.is_null) (local.get 0))
  (func (export "object") (param externref) (result externref)
    (return_call $relay_object (ref.func $same) (local.get 0)))
  (func (export "memory after a call back") (result i32 i32)
    (call $relay_number (ref.func $grow) (i32.const 5))
    (i32.load (i32.const 0)) (i32.load (i32.const 0x10000))))

(assert_return (invoke "by tail call") (i64.const 11) (i32.const 9) (i64.const 8) (i32.const 0) (i32.const 1))
(assert_return (invoke "by plain call") (i64.const 11) (i32.const 9) (i64.const 8) (i32.const 0) (i32.const 1))
(assert_return (invoke "memory after a call back") (i32.const 5) (i32.const 5))
(assert_return (invoke "object" (ref.extern 3)) (ref.extern 3))
