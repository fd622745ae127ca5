;; tailcheck finding, format 1
;; engine: cli:iwasm-fast {}
;; version: command line with WASI, linked modules merged
;; settings: default
;; kind: wrong-result
;; expected: (i64.const -7234450497521612069)
;; actual: (i64.const 3320120541164743787)
(module
  (global $g0 (mut i64) (i64.const 1))
  (global $g1 (mut i64) (i64.const 365072220160))
  (global $g2 (mut i32) (i32.const 2))
  (func $f0 (param v128 v128) (result i64)
    (global.set $g0 (i64x2.extract_lane 1 (local.get 1)))
    (drop (i32.wrap_i64 (global.get $g1)))
    (return_call $f1))
  (func $f1 (result i64) (local i64)
    (local.set 0 (global.get $g0))
    (if (i32.eqz (global.get $g2)) (then (return (local.get 0))))
    (global.set $g2 (i32.sub (global.get $g2) (i32.const 1)))
    (drop (i64x2.splat (local.get 0)))
    (drop (i64x2.splat (local.get 0)))
    (drop (f32.reinterpret_i32 (i32.wrap_i64 (local.get 0))))
    (drop (i64x2.splat (local.get 0)))
    (drop (i64x2.splat (local.get 0)))
    (drop (f32.convert_i32_s (i32.wrap_i64 (local.get 0))))
    (drop (i64x2.splat (local.get 0)))
    (drop (i64x2.splat (local.get 0)))
    (drop (f32.reinterpret_i32 (i32.wrap_i64 (local.get 0))))
    (return_call $f0 (i64x2.splat (local.get 0)) (i64x2.splat (local.get 0)) (drop (i32.const 1))))
  (func (export "run") (param i32) (result i64) (local i64)
    (i64.add (global.get $g0)
      (i64.add
        (i64.reinterpret_f64 (f64.reinterpret_i64 (i64.add (global.get $g0) (i64.const 6863)))
          (global.set $g2 (local.get 0))
          (local.set 1
            (call $f0 (v128.const i32x4 0x9817625f 0xe40f6273 0xc1807b73 0x7b58e3dc)
              (v128.const i32x4 0xba2aff74 0x1fd545a7 0x2e13700a 0x9b9a119a))))
        (local.get 1)))))
(assert_return (invoke "run" (i32.const 1)) (i64.const -7234450497521612069))
