;; A plain call keeps its caller's frame even in tail position, so deep recursion exhausts the stack.
;; Each recursion ends after 50 million levels: an engine that eliminates the call returns, not hangs.

(module
  (type $down (func (param i32) (result i32)))
  (table funcref (elem $indirect))
  (func $direct (export "direct") (type $down)
    (if (i32.eqz (local.get 0)) (then (return (i32.const 0))))
    (call $direct (i32.sub (local.get 0) (i32.const 1))))
  (func $returned (export "call-then-return") (type $down)
    (if (local.get 0) (then (return (call $returned (i32.sub (local.get 0) (i32.const 1))))))
    (i32.const 0))
  (func $indirect (export "indirect") (type $down)
    (if (i32.eqz (local.get 0)) (then (return (i32.const 0))))
    (call_indirect (type $down) (i32.sub (local.get 0) (i32.const 1)) (i32.const 0))))
(assert_return (invoke "direct" (i32.const 20)) (i32.const 0))
(assert_exhaustion (invoke "direct" (i32.const 50_000_000)) "call stack exhausted")
(assert_exhaustion (invoke "call-then-return" (i32.const 50_000_000)) "call stack exhausted")
(assert_exhaustion (invoke "indirect" (i32.const 50_000_000)) "call stack exhausted")

;; A tail call removes one frame, not also that of the plain call before it.
(module
  (func $plain (export "alternating") (param i32) (result i32)
    (if (i32.eqz (local.get 0)) (then (return (i32.const 0))))
    (call $tail (i32.sub (local.get 0) (i32.const 1))))
  (func $tail (param i32) (result i32) (return_call $plain (local.get 0))))
(assert_exhaustion (invoke "alternating" (i32.const 50_000_000)) "call stack exhausted")
(assert_return (invoke "alternating" (i32.const 20)) (i32.const 0))

(module
  (type $down (func (param i32) (result i32)))
  (func $down (export "by-reference") (type $down)
    (if (i32.eqz (local.get 0)) (then (return (i32.const 0))))
    (call_ref $down (i32.sub (local.get 0) (i32.const 1)) (ref.func $down))))
(assert_exhaustion (invoke "by-reference" (i32.const 50_000_000)) "call stack exhausted")
