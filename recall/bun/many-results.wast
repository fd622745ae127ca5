;; A plain call gives ten integers, which are added.
(module
  (func $ten (result i64 i64 i64 i64 i64 i64 i64 i64 i64 i64)
    (i64.const 1) (i64.const 2) (i64.const 3) (i64.const 4) (i64.const 5) (i64.const 6)
    (i64.const 7) (i64.const 8) (i64.const 9) (i64.const 10))
  (func $forward (result i64 i64 i64 i64 i64 i64 i64 i64 i64 i64) (call $ten))
  (func (export "run") (result i64) (call $forward) i64.add i64.add i64.add i64.add i64.add i64.add i64.add i64.add i64.add))
(assert_return (invoke "run") (i64.const 55))
