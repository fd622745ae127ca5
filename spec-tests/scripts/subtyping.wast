;; The callee's results may be subtypes of the caller's, and never the other way round.

(module
  (type $answer (func (result i32)))
  (type $maker (func (result (ref $answer))))
  (table funcref (elem $make $answer))
  (func $answer (type $answer) (i32.const 42))
  (func $make (type $maker) (ref.func $answer))
  (func $direct (result (ref null $answer)) (return_call $make))
  (func $indirect (result (ref null $answer)) (return_call_indirect (type $maker) (i32.const 0)))
  (func $by-reference (result (ref null $answer)) (return_call_ref $maker (ref.func $make)))
  (func $widest (result funcref) (return_call $direct))
  (func (export "direct") (result i32) (call_ref $answer (call $direct)))
  (func (export "indirect") (result i32) (call_ref $answer (call $indirect)))
  (func (export "by-reference") (result i32) (call_ref $answer (call $by-reference)))
  (func (export "is-null") (result i32) (ref.is_null (call $widest))))
(assert_return (invoke "direct") (i32.const 42))
(assert_return (invoke "indirect") (i32.const 42))
(assert_return (invoke "by-reference") (i32.const 42))
(assert_return (invoke "is-null") (i32.const 0))

(module
  (type $base (sub (struct (field i32))))
  (type $derived (sub $base (struct (field i32) (field i64))))
  (type $general (sub (func (result (ref $base) anyref))))
  (type $special (sub $general (func (result (ref $derived) (ref i31)))))
  (table funcref (elem $special))
  (func $special (type $special)
    (struct.new $derived (i32.const 40) (i64.const 0))
    (ref.i31 (i32.const 2)))
  (func $direct (result anyref anyref) (return_call $special))
  ;; The table holds a function whose type is a declared subtype of the one asked for.
  (func $indirect (result anyref anyref) (return_call_indirect (type $general) (i32.const 0)))
  (func $by-reference (result anyref anyref) (return_call_ref $general (ref.func $special)))
  (func $sum (param anyref anyref) (result i32)
    (i32.add
      (struct.get $derived 0 (ref.cast (ref $derived) (local.get 0)))
      (i31.get_u (ref.cast (ref i31) (local.get 1)))))
  (func (export "direct") (result i32) (return_call $sum (call $direct)))
  (func (export "indirect") (result i32) (return_call $sum (call $indirect)))
  (func (export "by-reference") (result i32) (return_call $sum (call $by-reference))))
(assert_return (invoke "direct") (i32.const 42))
(assert_return (invoke "indirect") (i32.const 42))
(assert_return (invoke "by-reference") (i32.const 42))

(assert_invalid
  (module (func $f (result funcref) (ref.null func)) (func (result (ref func)) (return_call $f)))
  "type mismatch")
(assert_invalid
  (module (type $t (func (result anyref))) (table 0 funcref)
    (func (result eqref) (return_call_indirect (type $t) (i32.const 0))))
  "type mismatch")
(assert_invalid
  (module (type $t (func (result externref)))
    (func (param (ref $t)) (result anyref) (return_call_ref $t (local.get 0))))
  "type mismatch")
