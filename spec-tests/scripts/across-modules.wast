;; A chain runs in constant space across modules too, and each callee sees its own instance.

(module $ping
  (type $hop (func (param i32 i32) (result i32)))
  (table (export "table") 1 funcref)
  (memory 1) (data (i32.const 0) "\01")
  (global $step (mut i32) (i32.const 2))
  ;; Adds 3.
  (func (export "ping") (type $hop)
    (if (i32.eqz (local.get 0)) (then (return (local.get 1))))
    (return_call_indirect (type $hop)
      (i32.sub (local.get 0) (i32.const 1))
      (i32.add (local.get 1) (i32.add (i32.load8_u (i32.const 0)) (global.get $step)))
      (i32.const 0))))
(register "ping" $ping)

(module $relay (func (export "ping") (import "ping" "ping") (param i32 i32) (result i32)))
(register "relay" $relay)

(module
  (import "ping" "table" (table 1 funcref))
  (import "relay" "ping" (func $ping (param i32 i32) (result i32)))
  (memory 1) (data (i32.const 0) "\0a")
  (global $step (mut i32) (i32.const 20))
  (elem (i32.const 0) $pong)
  (func $own (result i32) (i32.add (i32.load8_u (i32.const 0)) (global.get $step)))
  ;; Adds 30.
  (func $pong (param i32 i32) (result i32)
    (return_call $ping (local.get 0) (i32.add (local.get 1) (call $own))))
  (func $leave (export "rounds") (param i32) (result i32) (return_call $ping (local.get 0) (i32.const 0)))
  ;; The call went to this instance and comes back from another.
  (func (export "back-home") (param i32) (result i32)
    (i32.add (call $leave (local.get 0)) (i32.add (i32.load8_u (i32.const 0)) (global.get $step)))))
(assert_return (invoke "rounds" (i32.const 1)) (i32.const 33))
(assert_return (invoke "back-home" (i32.const 0)) (i32.const 30))
(assert_return (invoke "back-home" (i32.const 2)) (i32.const 96))
(assert_return (invoke "rounds" (i32.const 500_000)) (i32.const 16_500_000))

;; The frame grows on the way to one module, and shrinks on the way back.
(module $wide
  (type $narrow (func (param i32) (result i64)))
  (table (export "table") 1 funcref)
  (global $sum (mut i64) (i64.const 0))
  (func (export "wide") (param $n i32) (param i64 i64 i64 i64 i64 i64 i64 i64 i64 i64) (result i64)
    (global.set $sum (i64.add (global.get $sum) (i64.sub (local.get 10) (local.get 1))))
    (if (i32.eqz (local.get $n)) (then (return (global.get $sum))))
    (return_call_indirect (type $narrow) (local.get $n) (i32.const 0))))
(register "wide" $wide)
(module
  (import "wide" "table" (table 1 funcref))
  (import "wide" "wide" (func $wide (param i32 i64 i64 i64 i64 i64 i64 i64 i64 i64 i64) (result i64)))
  (elem (i32.const 0) $narrow)
  (func $narrow (export "rounds") (param $n i32) (result i64)
    (return_call $wide (i32.sub (local.get $n) (i32.const 1))
      (i64.const 1) (i64.const 2) (i64.const 3) (i64.const 4) (i64.const 5)
      (i64.const 6) (i64.const 7) (i64.const 8) (i64.const 9) (i64.const 10))))
(assert_return (invoke "rounds" (i32.const 100_000)) (i64.const 900_000))

(module $bounce
  (type $hop (func (param i32) (result i32)))
  (func (export "bounce") (param $n i32) (param $back (ref $hop)) (result i32)
    (return_call_ref $hop (i32.sub (local.get $n) (i32.const 1)) (local.get $back))))
(register "bounce" $bounce)
(module
  (type $hop (func (param i32) (result i32)))
  (import "bounce" "bounce" (func $bounce (param i32 (ref $hop)) (result i32)))
  (func $hop (export "by-reference") (type $hop)
    (if (i32.eqz (local.get 0)) (then (return (i32.const 42))))
    (return_call $bounce (local.get 0) (ref.func $hop))))
(assert_return (invoke "by-reference" (i32.const 500_000)) (i32.const 42))
