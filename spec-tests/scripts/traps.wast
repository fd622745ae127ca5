;; An indirect tail call traps as `call_indirect` does, and `return_call_ref` traps on null.

(module
  (type $answer (func (result i32)))
  (table 4 funcref)
  (elem (i32.const 0) $answer $other-parameters $other-results)
  (global $hops (mut i32) (i32.const 0))
  (func $answer (type $answer) (i32.const 42))
  (func $other-parameters (param i32) (result i32) (i32.const -1))
  (func $other-results (result i64) (i64.const -1))
  (func $entry (export "entry") (param i32) (result i32) (return_call_indirect (type $answer) (local.get 0)))
  (func $chain (export "chain") (param $n i32) (param $entry i32) (result i32)
    (if (i32.eqz (local.get $n)) (then (return_call $entry (local.get $entry))))
    (global.set $hops (i32.add (global.get $hops) (i32.const 1)))
    (return_call $chain (i32.sub (local.get $n) (i32.const 1)) (local.get $entry)))
  (func (export "hops") (result i32) (global.get $hops)))
(assert_trap (invoke "entry" (i32.const 1)) "indirect call type mismatch")
(assert_trap (invoke "entry" (i32.const 2)) "indirect call type mismatch")
(assert_trap (invoke "entry" (i32.const 3)) "uninitialized element")
(assert_trap (invoke "entry" (i32.const 4)) "undefined element")
(assert_trap (invoke "entry" (i32.const -1)) "undefined element")
(assert_trap (invoke "chain" (i32.const 100_000) (i32.const 3)) "uninitialized element")
;; What the chain did before the trap stays done, and the instance still works.
(assert_return (invoke "hops") (i32.const 100_000))
(assert_return (invoke "entry" (i32.const 0)) (i32.const 42))

;; The trap comes when the frame is about to grow.
(module
  (type $wide (func (param i64 i64 i64 i64 i64 i64 i64 i64 i64 i64)))
  (table 2 funcref)
  (elem (i32.const 0) $grow)
  (func $grow (export "grow") (param i32)
    (return_call_indirect (type $wide)
      (i64.const 1) (i64.const 2) (i64.const 3) (i64.const 4) (i64.const 5)
      (i64.const 6) (i64.const 7) (i64.const 8) (i64.const 9) (i64.const 10)
      (local.get 0))))
(assert_trap (invoke "grow" (i32.const 0)) "indirect call type mismatch")
(assert_trap (invoke "grow" (i32.const 1)) "uninitialized element")
(assert_trap (invoke "grow" (i32.const 2)) "undefined element")

(module
  (type $answer (func (result i32)))
  (global $callee (mut (ref null $answer)) (ref.null $answer))
  (func (export "constant") (result i32) (return_call_ref $answer (ref.null $answer)))
  (func (export "loaded") (result i32) (return_call_ref $answer (global.get $callee))))
(assert_trap (invoke "constant") "null function reference")
(assert_trap (invoke "loaded") "null function reference")

;; All 64 bits of the index count.
(module
  (type $answer (func (result i32)))
  (table $table i64 1 funcref)
  (elem (table $table) (i64.const 0) func $answer)
  (func $answer (type $answer) (i32.const 42))
  (func (export "entry") (param i64) (result i32) (return_call_indirect $table (type $answer) (local.get 0))))
(assert_return (invoke "entry" (i64.const 0)) (i32.const 42))
(assert_trap (invoke "entry" (i64.const 0x1_0000_0000)) "undefined element")

;; A handler catches no trap.
(module
  (type $thunk (func))
  (table 1 funcref)
  (func $fail (return_call_indirect (type $thunk) (i32.const 0)))
  (func (export "under-a-handler") (block $caught (try_table (catch_all $caught) (call $fail)))))
(assert_trap (invoke "under-a-handler") "uninitialized element")
