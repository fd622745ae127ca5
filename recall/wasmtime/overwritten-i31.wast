;; array.copy puts an object where an i31 was.
(module
  (type $unit (struct))
  (type $row (array (mut anyref)))
  (func (export "run") (result i32) (local $to (ref $row))
    (local.set $to (array.new $row (ref.i31 (i32.const 0x3456789)) (i32.const 2)))
    (array.copy $row $row (local.get $to) (i32.const 0)
      (array.new $row (struct.new $unit) (i32.const 2)) (i32.const 0) (i32.const 2))
    (ref.test (ref $unit) (array.get $row (local.get $to) (i32.const 1)))))
(assert_return (invoke "run") (i32.const 1))
