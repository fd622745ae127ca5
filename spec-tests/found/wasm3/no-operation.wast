;; tailcheck finding, format 1
;; engine: cli:wasm3 {}
;; version: command line with WASI, linked modules merged
;; settings: default
;; kind: rejects-valid
;; expected: trap: unreachable
;; actual: rejected: Error: no operation found for opcode (4e)
(module
  (type $t0 (func (result f32)))
  (table 0 61 funcref)
  (memory 0 1)
  (global $g0 (mut externref) (ref.null extern))
  (global $g1 (mut i32) (i32.const 0))
  (global $g2 (mut i64) (i64.const 0))
  (global $g3 (mut i32) (i32.const 0))
  (global $g4 (mut i64) (i64.const 0))
  (global $g5 (mut i32) (i32.const 500))
  (global $g6 (mut i32) (i32.const 0))
  (func $f0 (result i32 f32 f64 f32) (unreachable))
  (func $f1 (export "func2") (type $t0) (local f32 f32 f32 f32 f32 f32 f32)
    (if (global.get $g5) (then (unreachable)))
    (global.set $g5 (global.get $g5))
    (return_call $f1)
    (select
      (local.tee 2
        (f32.nearest
          (select (local.tee 1 (f32.ceil)) (f32.const nan) (f32.eq (local.get 1) (local.get 1)))))
      (f32.const nan) (f32.eq (local.get 2) (local.get 2)))
    (block (result i32 f32 f64 f32)
      (return_call $f1)
      (i32.trunc_f32_s)
      (i64.store32 offset=591655774 align=2
        (f64.convert_i64_s (i64.trunc_sat_f32_u (local.tee 0 (f32.reinterpret_i32 (i32.ge_s)))))
        (i64.trunc_sat_f32_u (local.get 0))
        (br 1
          (select
            (local.tee 4
              (f32.div
                (i64.load32_u align=2
                  (i32.load8_s (memory.size) (if (global.get $g6) (then (return_call $f1)))))
                (local.tee 0
                  (i64.trunc_f32_s
                    (select
                      (local.tee 3
                        (f32.trunc
                          (i32.extend8_s (i32.trunc_f64_u (f64.const -0x1.87817febcfd2bp-716)))
                          (return_call $f1)))
                      (f32.const nan) (f32.eq (local.get 3) (local.get 3))))
                  (return_call $f1)
                  (return_call_indirect (type $t0)
                    (i32.wrap_i64 (i64.trunc_f64_s (f64.const 0x1p-991)))))))
            (f32.const nan) (f32.eq (local.get 4) (local.get 4)))))
      (i64.rem_u)
      (local.set 0
        (select
          (local.tee 6
            (f32.sqrt
              (select (local.tee 5 (f32.trunc (global.get $g0) (return_call $f1))) (f32.const nan)
                (f32.eq (local.get 5) (local.get 5)))))
          (f32.const nan) (f32.eq (local.get 6) (local.get 6))))
      (call $f0)
      (i32.trunc_sat_f32_u)
      (return_call_indirect (type $t0))
      (global.set $g4
        (i64.xor (i64.trunc_sat_f64_s (f64.const 0x1.0002p-1058))
          (global.set $g2
            (i64.xor (i64.reinterpret_f64 (loop (result f64) (f64.const -nan:0xffffffffdffff)))
              (global.get $g2)))
          (global.get $g4)))
      (i32.reinterpret_f32)
      (global.get $g1)
      (i32.xor)
      (global.set $g1)
      (i64.reinterpret_f64)
      (global.get $g2)
      (i64.xor)
      (global.set $g2)
      (i32.reinterpret_f32)
      (global.get $g1)
      (i32.xor)
      (global.set $g1)
      (global.get $g3)
      (i32.xor)
      (global.set $g3)
      (drop)
      (global.get $g4)
      (i64.xor)
      (global.set $g4)
      (i64.reinterpret_f64)
      (global.get $g2)
      (i64.xor)
      (global.set $g2)
      (i32.const -8388608)
      (f32.const -nan:0x7f7fff)
      (f64.const 0x1.09217d6b57845p+490)
      (f32.const 0x1.c2e552p-39))
    (i32.reinterpret_f32)
    (global.get $g1)
    (i32.xor)
    (global.set $g1)
    (i64.reinterpret_f64)
    (global.get $g2)
    (i64.xor)
    (global.set $g2)
    (i32.reinterpret_f32)
    (global.get $g1)
    (i32.xor)
    (global.set $g1)
    (global.get $g3)
    (i32.xor)
    (global.set $g3)
    (i32.reinterpret_f32)
    (global.get $g1)
    (i32.xor)
    (global.set $g1)
    (global.get $g3)
    (i32.xor)
    (global.set $g3)
    (i64.reinterpret_f64)
    (global.get $g2)
    (i64.xor)
    (global.set $g2)
    (f32.const 0.000068926165)
    (if (global.get $g6) (then (return_call $f1)))))
(assert_trap (invoke "func2") "unreachable")
