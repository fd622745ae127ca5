;; Counts the iterations of the Mandelbrot map over a grid.
(module
  (func (export "run") (result i64)
    (local $x f64) (local $y f64) (local $re f64) (local $im f64) (local $re2 f64) (local $im2 f64)
    (local $left i32) (local $count i64)
    (local.set $y (f64.const -1))
    (loop $rows
      (local.set $x (f64.const -2))
      (loop $columns
        (local.set $re (local.tee $im (f64.const 0)))
        (local.set $left (i32.const 100))
        (block $escaped
          (loop $iterate
            (local.set $re2 (f64.mul (local.get $re) (local.get $re)))
            (local.set $im2 (f64.mul (local.get $im) (local.get $im)))
            (br_if $escaped (f64.gt (f64.add (local.get $re2) (local.get $im2)) (f64.const 4)))
            (local.set $im (f64.add (f64.mul (f64.mul (f64.const 2) (local.get $re)) (local.get $im)) (local.get $y)))
            (local.set $re (f64.add (f64.sub (local.get $re2) (local.get $im2)) (local.get $x)))
            (local.set $count (i64.add (local.get $count) (i64.const 1)))
            (br_if $iterate (local.tee $left (i32.sub (local.get $left) (i32.const 1))))))
        (br_if $columns (f64.lt (local.tee $x (f64.add (local.get $x) (f64.const 0.02))) (f64.const 1))))
      (br_if $rows (f64.lt (local.tee $y (f64.add (local.get $y) (f64.const 0.02))) (f64.const 1))))
    (local.get $count)))
