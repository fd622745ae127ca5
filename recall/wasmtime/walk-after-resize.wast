;; The entry function tail-calls one with fewer arguments on the stack, which traps.
(module
  (func $fail (unreachable))
  (func (export "run") (param i64 i64 i64 i64 i64 i64 i64 i64 i64 i64 i64 i64) (return_call $fail)))
(assert_trap (invoke "run"
  (i64.const 0) (i64.const 1) (i64.const 2) (i64.const 3) (i64.const 4) (i64.const 5)
  (i64.const 6) (i64.const 7) (i64.const 8) (i64.const 9) (i64.const 10) (i64.const 11))
  "unreachable")
