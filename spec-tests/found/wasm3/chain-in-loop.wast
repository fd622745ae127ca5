;; tailcheck finding, format 1
;; engine: cli:wasm3 {}
;; version: command line with WASI, linked modules merged
;; settings: default
;; kind: crash
;; expected: (i64.const -722992099328108800)
;; actual: crash: SIGSEGV: Segmentation fault
(module
  (global $g0 (mut i32) (i32.const 1))
  (global $g1 (mut i64) (i64.const 1))
  (global $g2 (mut i32) (i32.const 2))
  (global $g3 (mut i32) (i32.const 0))
  (global $g4 (mut i32) (i32.const 0))
  (global $g5 (mut i32) (i32.const 0))
  (func $f0 (param i64) (result i64) (local i64)
    (block
      (loop
        (if (global.get $g0) (then (return_call $f1 (local.get 0))))
        (local.set 1 (global.get $g1))
        (global.set $g1 (i64.mul (i64.add (local.get 1) (i64.const 1)) (i64.const 787909497)))
        (return (local.get 0)))
      (unreachable))
    (unreachable))
  (func $f1 (param i64) (result i64)
    (if (i32.eqz (global.get $g2))
      (then (if (global.get $g3) (then (call $f2))) (return (local.get 0))))
    (global.set $g2 (i32.sub (global.get $g2) (i32.const 1)))
    (block
      (loop (if (global.get $g0) (then (return_call $f0 (local.get 0)))) (unreachable))
      (unreachable))
    (unreachable))
  (func $f2
    (global.set $g4 (i32.add (global.get $g4) (i32.const 1)))
    (call $f2)
    (global.set $g4 (i32.const 0)))
  (func $f3 (export "run") (param i32) (result i64) (local i64 i64)
    (global.set $g3 (global.get $g5))
    (global.set $g5 (i32.const 0))
    (global.set $g2 (local.get 0))
    (local.set 1
      (i64.rotl
        (i64.add (call $f0 (i64.const -2147483648)) (local.set 1 (global.get $g1)) (local.get 1))
        (i64.const 7)))
    (global.set $g1 (i64.mul (i64.add (local.get 1) (i64.const 1)) (i64.const 1143480919)))
    (local.set 2 (global.get $g1))
    (global.set $g1 (i64.mul (i64.add (local.get 2) (i64.const 1)) (i64.const 1223946193)))
    (local.get 2))
  (func (export "sink") (param i32)
    (global.set $g4 (i32.const 0))
    (global.set $g5 (i32.const 1))
    (call $f3 (local.get 0))
    (unreachable))
  (func (export "headroom") (result i32) (global.get $g4))
  (func (export "digest") (result i64) (global.get $g1)))
(assert_return (invoke "run" (i32.const 524288)) (i64.const -722992099328108800))
