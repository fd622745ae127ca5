;; tailcheck finding, format 1
;; engine: cli:wasm3 {}
;; version: command line with WASI, linked modules merged
;; settings: default
;; kind: wrong-result
;; expected: (i64.const 1421068810342923011)
;; actual: (i64.const 849681741170899715)
(module
  (global $g0 (mut i64) (i64.const 1))
  (global $g1 (mut i32) (i32.const 1))
  (global $g2 (mut i64) (i64.const 365072220161))
  (global $g3 (mut i32) (i32.const 0))
  (global $g4 (mut i32) (i32.const 0))
  (func $f0 (param i64 i64 f32 i64 f32) (local f32 f32 i64 f32 i64 i64 i64 i64 i64)
    (global.set $g0 (i64.extend_i32_u (i32.reinterpret_f32 (local.get 4))))
    (drop (global.get $g1))
    (return_call $f1 (f32.reinterpret_i32 (i32.wrap_i64 (local.get 12))) (i64.const 4294967295)
      (local.get 12) (drop (f32.convert_i32_s (i32.wrap_i64 (local.get 12))))
      (drop (f32.convert_i32_s (i32.wrap_i64 (local.get 12))))
      (drop (f32.convert_i32_s (i32.wrap_i64 (local.get 12)))) (drop (global.get $g1))
      (drop (f32.reinterpret_i32 (i32.wrap_i64 (local.get 12)))) (local.get 13) (local.get 10)
      (drop (i32.wrap_i64 (global.get $g2)))))
  (func $f1 (param f32 i64 i64 i64 i64) (local f32 f32 f32 i64 i64 i64 f32))
  (func $f2 (param i32) (result i64) (local f32 i64 i64)
    (i64.add
      (i64.extend_i32_u
        (i32.reinterpret_f32 (f32.reinterpret_i32 (i32.wrap_i64 (global.get $g0)))
          (local.set 3
            (i64.add (global.get $g0)
              (loop
                (call $f0 (global.get $g0) (global.get $g0) (local.get 1) (global.get $g0)
                  (f32.reinterpret_i32 (i32.wrap_i64 (global.get $g0)))
                  (drop (f32.convert_i32_s (i32.wrap_i64 (global.get $g0))))
                  (drop (f32.reinterpret_i32 (i32.wrap_i64 (global.get $g0))))
                  (drop (f32.reinterpret_i32 (i32.wrap_i64 (global.get $g0))))
                  (drop (i32.add (global.get $g3) (i32.const 6))))
                (global.set $g0
                  (i64.mul
                    (i64.add
                      (i64.extend_i32_u
                        (i32.reinterpret_f32 (f32.const 0) (local.set 2 (global.get $g0))))
                      (local.get 2))
                    (i64.const 464946393)))
                (global.set $g4 (i32.sub (global.get $g4) (i32.const 1)))
                (br_if 0 (global.get $g4)))
              (global.get $g0)))))
      (local.get 3)))
  (func (export "repeat") (param i32) (result i64)
    (global.set $g4 (local.get 0))
    (call $f2 (i32.const 1))))
(assert_return (invoke "repeat" (i32.const 928)) (i64.const 1421068810342923011))
