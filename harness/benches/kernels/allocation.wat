;; Builds binary trees, counts their nodes and drops them.
(module
  (type $tree (struct (field $left (ref null $tree)) (field $right (ref null $tree)) (field $weight i64)))
  (func $build (param $depth i32) (result (ref null $tree))
    (if (i32.eqz (local.get $depth)) (then (return (ref.null $tree))))
    (struct.new $tree
      (call $build (i32.sub (local.get $depth) (i32.const 1)))
      (call $build (i32.sub (local.get $depth) (i32.const 1)))
      (i64.extend_i32_u (local.get $depth))))
  (func $weigh (param $tree (ref null $tree)) (result i64)
    (if (ref.is_null (local.get $tree)) (then (return (i64.const 0))))
    (i64.add
      (struct.get $tree $weight (local.get $tree))
      (i64.add
        (call $weigh (struct.get $tree $left (local.get $tree)))
        (call $weigh (struct.get $tree $right (local.get $tree))))))
  (func (export "run") (result i64) (local $round i32) (local $sum i64)
    (loop $rounds
      (local.set $sum (i64.add (local.get $sum) (call $weigh (call $build (i32.const 10)))))
      (br_if $rounds (i32.lt_u (local.tee $round (i32.add (local.get $round) (i32.const 1))) (i32.const 150))))
    (local.get $sum)))
