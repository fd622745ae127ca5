(module
  (type $wide (sub (func (param i64) (result i64))))
  (type $narrow (sub $wide (func (param i64) (result i64))))
  (table 1 funcref)
  (elem (i32.const 0) func $plus4)
  (func $plus4 (type $narrow) (i64.add (local.get 0) (i64.const 4)))
  (func $hop (param i64) (result i64)
    (return_call_indirect (type $wide) (local.get 0) (i32.const 0)))
  (func (export "eleven") (result i64) (call $hop (i64.const 7))))
