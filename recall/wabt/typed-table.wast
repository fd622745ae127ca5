;; An indirect tail call goes through a table of typed references.
(module
  (type $answer (func (result i32)))
  (table 1 (ref null $answer))
  (elem (table 0) (i32.const 0) (ref null $answer) (ref.func $three))
  (func $three (type $answer) (i32.const 3))
  (func (export "run") (result i32) (return_call_indirect (type $answer) (i32.const 0))))
(assert_return (invoke "run") (i32.const 3))
