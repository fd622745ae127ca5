;; Mixes integer and float lanes through memory.
(module
  (memory 1)
  (func (export "run") (result i64) (local $i i32) (local $at i32) (local $ints v128) (local $floats v128)
    (memory.fill (i32.const 0) (i32.const 1) (i32.const 0x1000))
    (local.set $ints (v128.const i32x4 1 2 3 4))
    (loop $next
      (local.set $at (i32.and (i32.shl (local.get $i) (i32.const 4)) (i32.const 0xff0)))
      (local.set $ints
        (i32x4.add (i32x4.mul (local.get $ints) (v128.const i32x4 3 5 7 9)) (v128.load (local.get $at))))
      (v128.store (local.get $at) (v128.xor (local.get $ints) (i32x4.splat (local.get $i))))
      (local.set $floats
        (f32x4.add (local.get $floats) (f32x4.convert_i32x4_s (i32x4.shr_u (local.get $ints) (i32.const 28)))))
      (br_if $next (i32.lt_u (local.tee $i (i32.add (local.get $i) (i32.const 1))) (i32.const 300_000))))
    (i64.add (i64x2.extract_lane 0 (local.get $ints)) (i64x2.extract_lane 1 (local.get $floats)))))
