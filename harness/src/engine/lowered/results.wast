;; Results without a default value, through references: each kind needs its own placeholder.
(module
  (tag $oops)
  (type $bytes (array i8))
  (type $inner (struct (field i16) (field (ref $bytes))))
  (type $outer (struct (field (ref $inner)) (field (ref func)) (field i32)))
  (type $unit (func))
  (type $t (func (param i32)
    (result i32 (ref $outer) f64 (ref $unit) (ref any) (ref struct) (ref array) (ref extern) (ref exn))))
  (func $unit (type $unit))
  (elem declare func $unit $down)

  (func $down (type $t)
    (if (local.get 0) (then (return_call_ref $t (i32.sub (local.get 0) (i32.const 1)) (ref.func $down))))
    (i32.const 1)
    (struct.new $outer (struct.new $inner (i32.const 0) (array.new_fixed $bytes 0)) (ref.func $unit) (i32.const 20))
    (f64.const 0)
    (ref.func $unit)
    (ref.i31 (i32.const 0))
    (struct.new $inner (i32.const 0) (array.new_fixed $bytes 0))
    (array.new_fixed $bytes 0)
    (extern.convert_any (ref.i31 (i32.const 0)))
    (block (result (ref exn)) (try_table (catch_all_ref 0) (throw $oops)) (unreachable)))

  (func (export "run") (param i32) (result i32)
    (call $down (local.get 0))
    (drop) (drop) (drop) (drop) (drop) (call_ref $unit) (drop) (struct.get $outer 2) (i32.add)))

(assert_return (invoke "run" (i32.const 1000)) (i32.const 21))

;; Without GC no external reference can be made, so a parameter stands in.
(module
  (type $t (func (param i32 (ref extern)) (result (ref extern))))
  (elem declare func $down)
  (func $down (export "run") (type $t)
    (br_if 0 (local.get 1) (i32.eqz (local.get 0)))
    (return_call_ref $t (i32.sub (local.get 0) (i32.const 1)) (local.get 1) (ref.func $down))))

(assert_return (invoke "run" (i32.const 1000) (ref.extern 5)) (ref.extern 5))

;; A chain whose results narrow twice: once in the call's type, and once only in the callee's.
(module
  (type $wide (sub (func (param i32) (result anyref))))
  (type $middle (sub $wide (func (param i32) (result eqref))))
  (type $narrow (sub $middle (func (param i32) (result (ref i31)))))
  (table $fixed funcref (elem $last))
  (elem declare func $first $second)

  (func $first (export "run") (type $wide)
    (if (local.get 0) (then (return_call_ref $wide (i32.sub (local.get 0) (i32.const 1)) (ref.func $first))))
    (return_call $second (i32.const 1000)))
  (func $second (type $middle)
    (if (local.get 0) (then (return_call_ref $middle (i32.sub (local.get 0) (i32.const 1)) (ref.func $second))))
    (return_call_ref $middle (i32.const 1000) (ref.func $third)))
  (func $third (type $narrow)
    (if (local.get 0) (then (return_call_indirect $fixed (type $narrow) (local.get 0) (i32.const 0))))
    (ref.i31 (i32.const 9)))
  (func $last (type $narrow) (return_call $third (i32.sub (local.get 0) (i32.const 1))))
  (elem declare func $third)

  (func (export "value") (result i32) (i31.get_s (ref.cast (ref i31) (call $first (i32.const 1000)))))
  (func (export "type_is_kept") (result i32) (ref.test (ref $narrow) (ref.func $third))))

(assert_return (invoke "value") (i32.const 9))
(assert_return (invoke "type_is_kept") (i32.const 1))
