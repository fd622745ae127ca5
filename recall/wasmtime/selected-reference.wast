;; tailcheck finding, format 1
;; settings: host-collects=on
;; The result of a select is the only reference to its object while the host collects.
(module
  (import "tailcheck" "mix_i_i" (func $host (param i32) (result i32)))
  (type $cell (struct (field i32)))
  (func $box (param i32) (result (ref null $cell)) (struct.new $cell (local.get 0)))
  (func (export "run") (param $first i32) (result i32)
    (select (result (ref null $cell)) (call $box (i32.const 10)) (ref.null $cell) (local.get $first))
    (drop (call $host (i32.const 0)))
    (drop (call $host (i32.const 0)))
    (drop (call $box (i32.const 20)))
    (struct.get $cell 0)))
(assert_return (invoke "run" (i32.const 1)) (i32.const 10))
