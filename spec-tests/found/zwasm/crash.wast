;; tailcheck finding, format 1
;; engine: cli:zwasm run {}
;; version: command line with WASI, linked modules merged
;; settings: default
;; kind: crash
;; expected: (i64.const 350449578866369)
;; actual: crash: exit status: 70: zwasm: internal error — caught a fatal signal. This is a bug in zwasm (not a wasm trap); please report it.
(module
  (type $t0 (func (param f32 f64 f32 f64 f32 f64 f32 f64 f32 f64) (result i64)))
  (table 2 funcref)
  (global $g0 (mut i32) (i32.const 2))
  (global $g1 (mut i32) (i32.const 0))
  (global $g2 (mut i32) (i32.const 0))
  (global $g3 (mut i64) (i64.const 1))
  (global $g4 (mut i64) (i64.const 365072220161))
  (global $g5 (mut i32) (i32.const 0))
  (elem (i32.const 0) func $f1)
  (elem (i32.const 1) func $f0)
  (func $f0 (type $t0)
    (return_call_indirect (type $t0) (local.get 6) (local.get 5) (local.get 8) (local.get 7)
      (local.get 0) (local.get 9) (local.get 2) (local.get 1) (local.get 4) (local.get 3)
      (i32.const 0)))
  (func $f1 (type $t0)
    (if (i32.eqz (global.get $g0))
      (then
        (if (global.get $g1) (then (call $f2)))
        (return (i64.add (global.get $g3) (i64.const 1353)))))
    (global.set $g0 (i32.sub (global.get $g0) (i32.const 1)))
    (return_call_indirect (type $t0) (local.get 0) (local.get 9) (local.get 2) (local.get 1)
      (local.get 4) (local.get 3) (local.get 6) (local.get 5) (local.get 8) (local.get 7)
      (i32.wrap_i64 (global.get $g4))))
  (func $f2
    (global.set $g2 (i32.add (global.get $g2) (i32.const 1)))
    (call $f2)
    (global.set $g2 (i32.const 0)))
  (func $f3 (export "run") (param i32) (result i64) (local i64 i64)
    (global.set $g1 (global.get $g5))
    (global.set $g5 (i32.const 0))
    (global.set $g0 (local.get 0))
    (local.set 1
      (i64.rotl
        (i64.add
          (call $f0 (f32.const inf) (f64.const 94) (f32.const -0x1.69913ep+96)
            (f64.const -nan:0x8000000000001) (f32.const 12) (f64.const nan:0x4000000000000)
            (f32.const 0x1.1ea1ap+44) (f64.const nan:0x4000000000000) (f32.const -0) (f64.const -0))
          (local.set 1 (global.get $g3)) (local.get 1))
        (i64.const 7)))
    (global.set $g3 (i64.mul (i64.add (local.get 1) (i64.const 1)) (i64.const 2020569409)))
    (local.set 2 (global.get $g3))
    (global.set $g3 (i64.mul (i64.add (local.get 2) (i64.const 1)) (i64.const 2011953921)))
    (local.get 2))
  (func (export "sink") (param i32)
    (global.set $g2 (i32.const 0))
    (global.set $g5 (i32.const 1))
    (call $f3 (local.get 0))
    (unreachable))
  (func (export "headroom") (result i32) (global.get $g2))
  (func (export "digest") (result i64) (global.get $g3)))
(assert_return (invoke "run" (i32.const 2)) (i64.const 350449578866369))
