;; Unreachable code is validated too, before a tail call and after one.

;; bun 1.5.0 accepts these two.
(assert_invalid
  (module (func $f (result i64) (i64.const 0)) (func (result i32) (unreachable) (return_call $f)))
  "type mismatch")
(assert_invalid (module (func $f (result i32) (return_call $f) (i64.const 0))) "type mismatch")

;; Whatever ref.as_non_null takes from the polymorphic stack, it gives a reference. That rule is disputed.
(assert_invalid (module (func $f (result i32) (return_call $f) (ref.as_non_null) (i32.eqz))) "type mismatch")

;; A tail call may stand in for any operand, with others left beneath it. binaryen 132 rejects this.
(module
  (func $f)
  (func (export "condition") (i32.const 0) (if (return_call $f) (then (br 0)))))
(assert_return (invoke "condition"))

;; binaryen 132 rejects this too, and traps on the next one.
(module
  (func $f)
  (func (export "two-beneath") (i32.const 1) (i32.const 1) (if (return_call $f) (then (loop (br 1))) (else))))
(assert_return (invoke "two-beneath"))
(module
  (func $pair (result i32 i32) (i32.const 7) (i32.const 8))
  (func (export "pair") (result i32 i32) (i64.const 1) (if (return_call $pair) (then (br 0)))))
(assert_return (invoke "pair") (i32.const 7) (i32.const 8))

;; Code after a block is reachable for validation, even if the block ends in a tail call. binaryen 132 accepts this.
(assert_invalid (module (func $f (result i32) (block (return_call $f)) (return))) "type mismatch")
