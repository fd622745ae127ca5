(module
  (tag $e (param i32))
  (func $one (result i32) (i32.const 1))
  (func (export "f") (result i32)
    (try (result i32) (do (return_call $one))
      (catch $e (pop i32)))))
