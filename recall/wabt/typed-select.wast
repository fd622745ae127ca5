;; The result of a typed select is used at another type.
(assert_invalid
  (module (func (result i64) (select (result i32) (i32.const 1) (i32.const 2) (i32.const 0))))
  "type mismatch")
