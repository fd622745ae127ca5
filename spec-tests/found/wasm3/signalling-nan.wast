;; tailcheck finding, format 1
;; engine: cli:wasm3 {}
;; version: wasm3 c9b579d
;; settings: default
;; kind: wrong-result
;; expected: (f32.const nan:0x200000)
;; actual: (f32.const nan:0x600000)
;; cause: needs no tail call, only call, else, global, global.get, global.set and if
;; run: tailcheck export FILE --to wasm -o repro.wasm && wasm3 repro.wasm
(module
  (global $g0 (mut i32) (i32.const 1))
  (func $f0 (export "run") (param f32) (result f32) (local f32)
    (if (result f32 f32) (global.get $g0)
      (then (global.set $g0 (i32.const 0)) (return_call $f0 (f32.const nan:0x200000)))
      (else (f32.const 0) (local.get 0)))
    (local.set 1)
    (drop)
    (local.get 1)))
(assert_return (invoke "run" (f32.const 0.0)) (f32.const nan:0x200000))
