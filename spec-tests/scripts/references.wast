;; References survive a tail call, even when the arguments are all that keeps their objects alive.

(module
  (func $rotate (param $n i32)
    (param externref externref externref externref externref externref externref externref externref)
    (result externref)
    (if (i32.eqz (local.get $n)) (then (return (local.get 1))))
    (return_call $rotate (i32.sub (local.get $n) (i32.const 1))
      (local.get 2) (local.get 3) (local.get 4) (local.get 5) (local.get 6) (local.get 7) (local.get 8)
      (local.get 9) (local.get 1)))
  (func (export "rotate") (param $hops i32) (param $first externref) (param $last externref) (result externref)
    (local $null externref)
    (return_call $rotate (local.get $hops)
      (local.get $first) (local.get $null) (local.get $null) (local.get $null) (local.get $null)
      (local.get $null) (local.get $null) (local.get $null) (local.get $last))))
(assert_return (invoke "rotate" (i32.const 1) (ref.extern 1) (ref.extern 2)) (ref.null extern))
(assert_return (invoke "rotate" (i32.const 8) (ref.extern 1) (ref.extern 2)) (ref.extern 2))
(assert_return (invoke "rotate" (i32.const 90_000) (ref.extern 1) (ref.extern 2)) (ref.extern 1))

;; Continuation-passing style: the callee is one of the arguments.
(module
  (type $then (func (param i64) (result i64)))
  (elem declare func $negate)
  (func $negate (type $then) (i64.sub (i64.const 0) (local.get 0)))
  (func $sum (param $n i64) (param $sum i64) (param $then (ref $then)) (result i64)
    (if (i64.eqz (local.get $n)) (then (return_call_ref $then (local.get $sum) (local.get $then))))
    (return_call $sum
      (i64.sub (local.get $n) (i64.const 1)) (i64.add (local.get $sum) (local.get $n)) (local.get $then)))
  (func (export "continue") (param i64) (result i64)
    (return_call $sum (local.get 0) (i64.const 0) (ref.func $negate))))
(assert_return (invoke "continue" (i64.const 100_000)) (i64.const -5_000_050_000))

;; Each hop allocates, so a collector runs while the boxes are stack arguments of a frame that has grown.
(module
  (type $box (struct (field i32)))
  (type $garbage (array i64))
  (func $narrow (param $n i32) (param $count (ref $box)) (result i32)
    (if (i32.eqz (local.get $n)) (then (return (struct.get $box 0 (local.get $count)))))
    (return_call $wide (local.get $n)
      (i64.const 0) (i64.const 0) (i64.const 0) (i64.const 0) (i64.const 0) (i64.const 0) (i64.const 0)
      (local.get $count) (struct.new $box (i32.const 3))))
  (func $wide (param $n i32) (param i64 i64 i64 i64 i64 i64 i64) (param $count (ref $box)) (param $step (ref $box))
    (result i32)
    (drop (array.new_default $garbage (i32.const 16)))
    (return_call $narrow (i32.sub (local.get $n) (i32.const 1))
      (struct.new $box (i32.add (struct.get $box 0 (local.get $count)) (struct.get $box 0 (local.get $step))))))
  (func (export "allocate") (param i32) (result i32)
    (return_call $narrow (local.get 0) (struct.new $box (i32.const 0)))))
(assert_return (invoke "allocate" (i32.const 50_000)) (i32.const 150_000))
