;; A function is imported at a supertype, and then called at its own type.
(module
  (type $base (sub (func (result i32))))
  (type $derived (sub $base (func (result i32))))
  (func (export "five") (type $derived) (i32.const 5)))
(register "provider")
(module
  (type $base (sub (func (result i32))))
  (type $derived (sub $base (func (result i32))))
  (import "provider" "five" (func $five (type $base)))
  (table funcref (elem $five))
  (func (export "run") (result i32) (call_indirect (type $derived) (i32.const 0))))
(assert_return (invoke "run") (i32.const 5))
