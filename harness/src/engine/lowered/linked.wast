;; One chain through four instances: by a shared table, a global, an import and a re-export.
(module $hub
  (type $t (func (param i32 i64 externref) (result i64 externref)))
  (table (export "table") 3 funcref)
  (global (export "next") (mut (ref null $t)) (ref.null $t))
  (func (export "enter") (type $t)
    (if (i32.le_s (local.get 0) (i32.const 0)) (then (return (local.get 1) (local.get 2))))
    (return_call_indirect (type $t) (local.get 0) (local.get 1) (local.get 2) (i32.and (local.get 0) (i32.const 1))))
  (func (export "broken") (result i64 externref)
    (return_call_indirect (type $t) (i32.const 0) (i64.const 0) (ref.null extern) (i32.const 2))))
(register "hub" $hub)

;; It has no tail calls, and no code at all.
(module $middle
  (func (export "enter") (import "hub" "enter") (param i32 i64 externref) (result i64 externref))
  (func (export "mix") (import "tailcheck" "mix_i_i") (param i32) (result i32))
  (global (export "tailcheck.lower:enter") i32 (i32.const 0)))
(register "middle" $middle)

(module definition $spoke
  (type $t (func (param i32 i64 externref) (result i64 externref)))
  (import "middle" "enter" (func $enter (type $t)))
  (import "hub" "table" (table 3 funcref))
  (import "hub" "next" (global $next (mut (ref null $t))))
  (global $weight (mut i64) (i64.const 0))
  (elem declare func $add $back)
  (func $add (type $t)
    (return_call_ref $t (local.get 0) (i64.add (local.get 1) (global.get $weight)) (local.get 2) (global.get $next)))
  (func $back (type $t) (return_call $enter (i32.sub (local.get 0) (i32.const 1)) (local.get 1) (local.get 2)))
  (func (export "join") (param i32 i64)
    (global.set $weight (local.get 1))
    (global.set $next (ref.func $back))
    (table.set (local.get 0) (ref.func $add)))
  (func (export "plain") (result i64) (call $enter (i32.const 10) (i64.const 0) (ref.null extern)) (drop)))
(module instance $even $spoke)
(module instance $odd $spoke)
(invoke $even "join" (i32.const 0) (i64.const 1))
(invoke $odd "join" (i32.const 1) (i64.const 1000))

(assert_return (invoke $hub "enter" (i32.const 1000) (i64.const 0) (ref.extern 3)) (i64.const 500500) (ref.extern 3))
(assert_trap (invoke $hub "broken") "uninitialized element")
(assert_return (invoke $middle "enter" (i32.const 2) (i64.const 0) (ref.extern 4)) (i64.const 1001) (ref.extern 4))
(assert_trap (invoke $hub "broken") "uninitialized element")
(assert_return (invoke $odd "plain") (i64.const 5005))

(assert_unlinkable (module (import "hub" "absent" (func)) (func (return_call 0))) "unknown import")
(assert_unlinkable (module (import "hub" "enter" (func)) (func (return_call 0))) "incompatible import type")
(assert_invalid (module (func $wide (result i64) (i64.const 0)) (func (result i32) (return_call $wide))) "type mismatch")
