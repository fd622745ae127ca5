;; Tail calls next to what the specification leaves open. Each has one right answer all the same.

;; A NaN that is only passed on keeps its payload, its sign and its signalling bit.
(module
  (func $bits (param f32 f64) (result i64)
    (i64.add (i64.extend_i32_u (i32.reinterpret_f32 (local.get 0))) (i64.reinterpret_f64 (local.get 1))))
  (func (export "nan") (result i64) (return_call $bits (f32.const nan:0x1234) (f64.const -nan:0x500000000))))
(assert_return (invoke "nan") (i64.const 0xfff000057f801234))

;; A relaxed instruction has one result if every bit of a lane's mask is the same.
(module
  (func $difference (param v128 v128) (result i32)
    (i32x4.extract_lane 0 (i32x4.sub (local.get 0) (local.get 1))))
  (func (export "relaxed") (result i32)
    (return_call $difference
      (i32x4.relaxed_laneselect (v128.const i32x4 9 0 0 0) (v128.const i32x4 1 0 0 0) (v128.const i32x4 -1 0 0 0))
      (v128.const i32x4 2 0 0 0))))
(assert_return (invoke "relaxed") (i32.const 7))

;; Every engine grants one more page, and the callee sees it, wherever the memory has moved.
(module
  (memory 1)
  (func $store (param $address i32) (param $value i32) (result i32)
    (i32.store (local.get $address) (local.get $value))
    (i32.load (i32.const 0x10004)))
  (func (export "grown") (result i32)
    (drop (memory.grow (i32.const 1)))
    (return_call $store (i32.const 0x10004) (i32.const 7))))
(assert_return (invoke "grown") (i32.const 7))

;; Every stack has room for 40 plain frames, and a chain that starts beneath them needs no more.
(module
  (func $count (param $left i32) (param $sum i32) (result i32)
    (if (i32.eqz (local.get $left)) (then (return (local.get $sum))))
    (return_call $count (i32.sub (local.get $left) (i32.const 1)) (i32.add (local.get $sum) (i32.const 3))))
  (func $down (export "deep") (param $frames i32) (param $hops i32) (result i32)
    (if (i32.eqz (local.get $frames)) (then (return_call $count (local.get $hops) (i32.const 0))))
    (i32.add (call $down (i32.sub (local.get $frames) (i32.const 1)) (local.get $hops)) (i32.const 1))))
(assert_return (invoke "deep" (i32.const 40) (i32.const 200000)) (i32.const 600040))
