(module (tag $e) (func $t (throw $e)) (func (export "f") try return_call $t catch_all end))
(assert_exception (invoke "f"))
