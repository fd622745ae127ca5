;; An indirect tail call goes through a table that holds no functions.
(assert_invalid
  (module
    (table 1 externref)
    (func (return_call_indirect (i32.const 0))))
  "type mismatch")
