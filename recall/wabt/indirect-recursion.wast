;; An endless recursion goes through a table, and has a result.
(module
  (table funcref (elem $down))
  (func $down (export "run") (result i32)
    (i32.add (call_indirect (result i32) (i32.const 0)) (i32.const 1))))
(assert_exhaustion (invoke "run") "call stack exhausted")
