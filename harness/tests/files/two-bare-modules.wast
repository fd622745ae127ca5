(module
  (func $minus (param i32 i32 i32) (result i32) (i32.sub (local.get 1) (local.get 2)))
  (func (export "first") (param i32 i32 i32) (result i32) (return_call $minus (local.get 0) (local.get 1) (local.get 2))))
(module
  (func $minus (param i32 i32 i32) (result i32) (i32.sub (local.get 1) (local.get 2)))
  (func (export "second") (param i32 i32 i32) (result i32) (return_call $minus (local.get 0) (local.get 1) (local.get 2))))
