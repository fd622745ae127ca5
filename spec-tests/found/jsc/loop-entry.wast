;; tailcheck finding, format 1
;; engine: js:jsc
;; version: jsc 2.50.6
;; settings: default
;; kind: wrong-result
;; expected: (i64.const 21307064320)
;; actual: (i64.const 20241711104)
;; cause: needs no tail call, only field, struct, struct.get and struct.new; goes away with tier=baseline, tier=optimizing or tier=tier-up
;; run: tailcheck export FILE --to js -o repro.js && JSC_maxPerThreadStackUsage=1048576 jsc repro.js
(module
  (type $t0 (struct (field f64) (field (mut f32)) (field i32)))
  (global $g0 (mut i32) (i32.const 0))
  (global $g1 (mut i64) (i64.const 0))
  (func $f0
    (if (i32.eqz (global.get $g0)) (then (return)))
    (global.set $g0 (i32.sub (global.get $g0) (i32.const 1)))
    (global.set $g1
      (i64.add (i64.extend_i32_u (i32.reinterpret_f32 (struct.get $t0 1 (call $f1))))
        (global.get $g1)))
    (call $f0))
  (func $f1 (result (ref null $t0))
    (f64.const 0)
    (return (struct.new $t0 (f32.const 1) (loop (param f32) (result f32)) (i32.const 0))))
  (func (export "run") (param i32) (global.set $g0 (local.get 0)) (call $f0))
  (func (export "digest") (result i64) (global.get $g1)))
(assert_return (invoke "run" (i32.const 20)))
(assert_return (invoke "digest") (i64.const 21307064320))
