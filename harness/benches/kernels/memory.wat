;; Fills an array with pseudo-random numbers, sorts it by insertion, and sums it.
(module
  (memory 1)
  (func (export "run") (result i64) (local $i i32) (local $j i32) (local $x i32) (local $y i32) (local $sum i64)
    (loop $fill
      (local.set $x (i32.add (i32.mul (local.get $x) (i32.const 1103515245)) (i32.const 12345)))
      (i32.store (local.get $i) (local.get $x))
      (br_if $fill (i32.lt_u (local.tee $i (i32.add (local.get $i) (i32.const 4))) (i32.const 8000))))
    (local.set $i (i32.const 4))
    (loop $sort
      (local.set $x (i32.load (local.tee $j (local.get $i))))
      (block $placed
        (loop $shift
          (br_if $placed (i32.le_u (local.tee $y (i32.load (i32.sub (local.get $j) (i32.const 4)))) (local.get $x)))
          (i32.store (local.get $j) (local.get $y))
          (br_if $shift (local.tee $j (i32.sub (local.get $j) (i32.const 4))))))
      (i32.store (local.get $j) (local.get $x))
      (br_if $sort (i32.lt_u (local.tee $i (i32.add (local.get $i) (i32.const 4))) (i32.const 8000))))
    (loop $add
      (local.tee $i (i32.sub (local.get $i) (i32.const 4)))
      (local.set $sum (i64.add (i64.load32_u) (i64.mul (local.get $sum) (i64.const 31))))
      (br_if $add (local.get $i)))
    (local.get $sum)))
