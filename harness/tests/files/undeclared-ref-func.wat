(module
  (type $t (func (param i32 i32 i32) (result i32)))
  (func $minus (type $t) (i32.sub (local.get 1) (local.get 2)))
  (func (export "f") (type $t) (return_call_ref $t (local.get 0) (local.get 1) (local.get 2) (ref.func $minus))))
