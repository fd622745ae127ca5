;; Tail calls are stack-polymorphic. The callee's results must be the caller's; its parameters are free.

(module
  (type $seven (func (result i32)))
  (table funcref (elem $seven))
  (func $seven (type $seven) (i32.const 7))
  (func (export "other-parameters") (param f64 i64) (result i32) (return_call $seven))
  (func (export "operand-of-anything") (result i32) (return_call $seven) (f64.neg) (i32.trunc_f64_s))
  (func (export "block-of-another-type") (result i32)
    (drop (block (result f32) (return_call_indirect (type $seven) (i32.const 0))))
    (i32.const -1))
  (func $unary (param i64) (result i32) (i32.const -1))
  (func (export "dead") (result i32) (return (i32.const 7)) (return_call $unary)))
(assert_return (invoke "other-parameters" (f64.const 1) (i64.const 2)) (i32.const 7))
(assert_return (invoke "operand-of-anything") (i32.const 7))
(assert_return (invoke "block-of-another-type") (i32.const 7))
(assert_return (invoke "dead") (i32.const 7))

;; Results: another type, one too many, one too few, the wrong order.
(assert_invalid
  (module (func $f (result i64) (i64.const 0)) (func (result i32) (return_call $f)))
  "type mismatch")
(assert_invalid
  (module (func $f (result i32) (i32.const 0)) (func (return_call $f)))
  "type mismatch")
(assert_invalid
  (module (func $f (result i32 i32) (i32.const 0) (i32.const 0)) (func (result i32) (return_call $f)))
  "type mismatch")
(assert_invalid
  (module (func $f (result i32 i64) (unreachable)) (func (result i64 i32) (return_call $f)))
  "type mismatch")
(assert_invalid
  (module (type $t (func (result i32))) (table 0 funcref) (func (return_call_indirect (type $t) (i32.const 0))))
  "type mismatch")
(assert_invalid
  (module (type $t (func (result i32))) (func (param (ref $t)) (return_call_ref $t (local.get 0))))
  "type mismatch")

;; An operand beneath the arguments does not make up for a missing result.
(assert_invalid
  (module (func $f) (func (result i32) (i32.const 0) (return_call $f)))
  "type mismatch")
(assert_invalid
  (module (type $t (func (result i32))) (table 0 funcref)
    (func (result i32 i32) (i32.const 0) (return_call_indirect (type $t) (i32.const 0))))
  "type mismatch")

;; The results are those of the function, not of the enclosing block, and dead code is checked too.
(assert_invalid
  (module (func $f (result i64) (i64.const 0))
    (func (result i32) (i32.wrap_i64 (block (result i64) (return_call $f)))))
  "type mismatch")
(assert_invalid
  (module (func $f (result i64) (i64.const 0)) (func (result i32) (unreachable) (return_call $f)))
  "type mismatch")
(assert_invalid
  (module (func $f (result i32) (return_call $f) (i64.const 0)))
  "type mismatch")

;; Arguments: missing, of another type, outside the block.
(assert_invalid (module (func $f (param i32) (return_call $f))) "type mismatch")
(assert_invalid (module (func $f (param i32) (return_call $f (i64.const 0)))) "type mismatch")
(assert_invalid (module (func $f (param i32) (i32.const 0) (block (return_call $f)) (drop))) "type mismatch")

;; The callee: an index of the wrong width, a table of something else, a reference without its type.
(assert_invalid
  (module (type $t (func)) (table 0 funcref) (func (return_call_indirect (type $t) (i64.const 0))))
  "type mismatch")
(assert_invalid
  (module (type $t (func)) (table 0 externref) (func (return_call_indirect (type $t) (i32.const 0))))
  "type mismatch")
(assert_invalid
  (module (type $t (func)) (func (param funcref) (return_call_ref $t (local.get 0))))
  "type mismatch")
