;; A table that never changes is switched on. Later segments overwrite earlier ones, and traps stay.
(module
  (type $t (func (param i32 i32) (result i32)))
  (table 9 funcref)
  (elem (i32.const 0) $one $one $one $one $other $end $two $one)
  (elem (i32.const 1) funcref (ref.func $two) (ref.null func))
  (func $other (param i64))
  (func $end (type $t) (i32.const 77))
  (func $one (export "run") (type $t)
    (return_call_indirect (type $t) (i32.sub (local.get 0) (i32.const 1)) (local.get 1)
      (select (i32.const 1) (local.get 1) (local.get 0))))
  (func $two (type $t)
    (if (i32.lt_s (local.get 0) (i32.const 0)) (then (return (i32.const 2))))
    (return_call_indirect (type $t) (local.get 0) (local.get 1) (i32.const 7))))

(assert_return (invoke "run" (i32.const 1000) (i32.const 5)) (i32.const 77))
(assert_return (invoke "run" (i32.const 1000) (i32.const 1)) (i32.const 2))
(assert_trap (invoke "run" (i32.const 1000) (i32.const 2)) "uninitialized element")
(assert_trap (invoke "run" (i32.const 1000) (i32.const 4)) "indirect call type mismatch")
(assert_trap (invoke "run" (i32.const 1000) (i32.const 8)) "uninitialized element")
(assert_trap (invoke "run" (i32.const 1000) (i32.const 9)) "undefined element")
(assert_trap (invoke "run" (i32.const 1000) (i32.const -1)) "undefined element")
(assert_return (invoke "run" (i32.const 3) (i32.const 6)) (i32.const 2))

;; A private table that changes holds entry wrappers. No plain call may be taken for a trampoline's:
;; neither one from a function that a trampoline called, nor one after a tail call that trapped.
(module
  (type $t (func (param i32) (result i32)))
  (table $table i64 4 funcref)
  (global $next (ref $t) (ref.func $down))
  (elem $later func $plain $wrong)
  (func $fill
    (table.set $table (i64.const 0) (global.get $next))
    (table.init $table $later (i64.const 1) (i32.const 0) (i32.const 2)))
  (func $start (return_call $fill))
  (start $start)

  (func $wrong)
  (func $down (type $t)
    (if (i32.eqz (local.get 0)) (then (return (i32.const 40))))
    (return_call_indirect $table (type $t) (i32.sub (local.get 0) (i32.const 1)) (i64.const 0)))
  (func $plain (export "plain") (type $t)
    (i32.add (call_indirect $table (type $t) (local.get 0) (i64.const 0))
      (call_ref $t (local.get 0) (global.get $next))))
  (func (export "jump") (param i64) (result i32)
    (return_call_indirect $table (type $t) (i32.const 1000) (local.get 0))))

(assert_return (invoke "jump" (i64.const 0)) (i32.const 40))
(assert_return (invoke "jump" (i64.const 1)) (i32.const 80))
(assert_trap (invoke "jump" (i64.const 2)) "indirect call type mismatch")
(assert_return (invoke "plain" (i32.const 1000)) (i32.const 80))
(assert_trap (invoke "jump" (i64.const 3)) "uninitialized element")
(assert_return (invoke "plain" (i32.const 1000)) (i32.const 80))
