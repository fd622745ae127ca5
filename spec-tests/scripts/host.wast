;; A tail call to a host function gives the host's results, or its trap, to the caller's caller.

(module
  (import "spectest" "print_i32" (func $print (param i32)))
  (type $print (func (param i32)))
  (table funcref (elem $print))
  (global $after (mut i32) (i32.const 0))
  (func $direct (export "direct")
    (block (return_call $print (i32.const 1)))
    (global.set $after (i32.const 1)))
  (func $indirect (export "indirect")
    (block (return_call_indirect (type $print) (i32.const 2) (i32.const 0)))
    (global.set $after (i32.const 1)))
  (func (export "returns-here") (result i32)
    (i32.const 40) (call $direct) (call $indirect)
    (i32.add (i32.const 2)))
  (func (export "after") (result i32) (global.get $after)))
(assert_return (invoke "direct"))
(assert_return (invoke "indirect"))
(assert_return (invoke "returns-here") (i32.const 42))
(assert_return (invoke "after") (i32.const 0))

(module
  (import "spectest" "print_i32" (func $print (param i32)))
  (type $print (func (param i32)))
  (elem declare func $print)
  (func $by-reference (return_call_ref $print (i32.const 3) (ref.func $print)))
  (func (export "by-reference") (result i32) (i32.const 42) (call $by-reference)))
(assert_return (invoke "by-reference") (i32.const 42))

;; The host takes more arguments than its caller, or fewer.
(module
  (import "tailcheck" "mix_IIIIIIIIIIFF_I"
    (func $wide (param i64 i64 i64 i64 i64 i64 i64 i64 i64 i64 f64 f64) (result i64)))
  (import "tailcheck" "mix_i_iIF" (func $narrow (param i32) (result i32 i64 f64)))
  (func $grow (export "grow") (result i64)
    (return_call $wide
      (i64.const 1) (i64.const 2) (i64.const 3) (i64.const 4) (i64.const 5) (i64.const 6)
      (i64.const 7) (i64.const 8) (i64.const 9) (i64.const 10) (f64.const 11) (f64.const 12)))
  (func $shrink (param i32 i32 i32 i32 i32 i32 i32 i32 i32 i32) (result i32 i64 f64)
    (return_call $narrow (local.get 9)))
  (func (export "both") (result i64 i32 i64 f64)
    (call $grow)
    (call $shrink (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 5))))
(assert_return (invoke "grow") (i64.const 0xf6c4eed3a3bf7710))
(assert_return (invoke "both")
  (i64.const 0xf6c4eed3a3bf7710) (i32.const 0x1798a1a3) (i64.const 0xb9f71b2fc9fb0639) (f64.const 56781))

(module
  (import "tailcheck" "trap_i_i" (func $trap (param i32) (result i32)))
  (func $chain (param $n i32) (result i32)
    (if (i32.eqz (local.get $n)) (then (return_call $trap (i32.const 0))))
    (return_call $chain (i32.sub (local.get $n) (i32.const 1))))
  (func (export "trap-under-a-caller") (result i32) (i32.add (i32.const 1) (call $chain (i32.const 10))))
  (func (export "still-alive") (result i32) (i32.const 42)))
(assert_trap (invoke "trap-under-a-caller") "host trap")
(assert_return (invoke "still-alive") (i32.const 42))

;; The host calls back into a second chain.
(module
  (import "tailcheck" "call_i_i" (func $call (param funcref i32) (result i32)))
  (elem declare func $down $fail)
  (func $down (param $n i32) (result i32)
    (if (i32.eqz (local.get $n)) (then (return (i32.const 2))))
    (return_call $down (i32.sub (local.get $n) (i32.const 1))))
  (func $fail (param i32) (result i32) (unreachable))
  (func $leave (result i32) (return_call $call (ref.func $down) (i32.const 100_000)))
  (func (export "call-back") (result i32) (i32.add (i32.const 40) (call $leave)))
  (func (export "call-back-traps") (result i32) (return_call $call (ref.func $fail) (i32.const 0))))
(assert_return (invoke "call-back") (i32.const 42))
(assert_trap (invoke "call-back-traps") "unreachable")
