(module
  (type $answer (func (param f64) (result f64)))
  (table 4 funcref)
  (func $private (param $slot i32) (result f64)
    (return_call_indirect (type $answer) (f64.const 2.5) (local.get $slot))))
