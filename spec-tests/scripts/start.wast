;; The start function may end in a tail call, like any other.

(module
  (global $result (mut i32) (i32.const 0))
  (func $count (param $n i32) (param $sum i32)
    (if (i32.eqz (local.get $n)) (then (global.set $result (local.get $sum)) (return)))
    (return_call $count (i32.sub (local.get $n) (i32.const 1)) (i32.add (local.get $sum) (i32.const 3))))
  (func $start (return_call $count (i32.const 200_000) (i32.const 0)))
  (start $start)
  (func (export "result") (result i32) (global.get $result)))
(assert_return (invoke "result") (i32.const 600_000))

(module $log
  (global $last (mut i64) (i64.const 0))
  (func (export "note") (param i64 i64 i64 i64 i64 i64 i64 i64 i64 i64) (global.set $last (local.get 9)))
  (func (export "last") (result i64) (global.get $last)))
(register "log" $log)
(module
  (type $note (func (param i64 i64 i64 i64 i64 i64 i64 i64 i64 i64)))
  (import "log" "note" (func $note (type $note)))
  (table funcref (elem $note))
  (func $start
    (return_call_indirect (type $note)
      (i64.const 1) (i64.const 2) (i64.const 3) (i64.const 4) (i64.const 5)
      (i64.const 6) (i64.const 7) (i64.const 8) (i64.const 9) (i64.const 10)
      (i32.const 0)))
  (start $start))
(assert_return (invoke $log "last") (i64.const 10))

(module
  (import "spectest" "print_i32" (func $print (param i32)))
  (func $start (return_call $print (i32.const 1)))
  (start $start)
  (func (export "instantiated") (result i32) (i32.const 1)))
(assert_return (invoke "instantiated") (i32.const 1))

(assert_trap
  (module (func $fail (unreachable)) (func $start (return_call $fail)) (start $start))
  "unreachable")
