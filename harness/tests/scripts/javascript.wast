;; What the JavaScript API would lose or get wrong, if the adapter left it to itself.

;; Bridges to exports whose types belong to their module.
(module
  (rec (type $box (struct (field f32))) (type $open (sub (func (param f32 (ref null $box)) (result f32 anyref)))))
  (type $row (array i8))
  (global (export "vector") (mut v128) (v128.const i64x2 1 -2))
  (global (export "signalling") f32 (f32.const nan:0x1))
  (global (export "no-exception") exnref (ref.null exn))
  (func (export "open") (type $open) (local.get 0) (struct.new $box (local.get 0)))
  (func (export "objects") (param anyref) (result anyref anyref anyref externref)
    (local.get 0) (array.new_default $row (i32.const 1)) (ref.i31 (i32.const 1))
    (extern.convert_any (ref.i31 (i32.const 1))))
  (func (export "exception-is-null") (param exnref f64) (result i32 f64) (ref.is_null (local.get 0)) (local.get 1))
  (func (export "__proto__") (result f32) (f32.const -0)))
(assert_return (get "vector") (v128.const i64x2 1 -2))
(assert_return (get "signalling") (f32.const nan:0x1))
(assert_return (get "no-exception") (ref.null exn))
(assert_return (invoke "open" (f32.const -nan:0x2) (ref.null any)) (f32.const -nan:0x2) (ref.struct))
(assert_return (invoke "objects" (ref.host 3)) (ref.host 3) (ref.array) (ref.i31) (ref.extern))
(assert_return (invoke "exception-is-null" (ref.null exn) (f64.const 2)) (i32.const 1) (f64.const 2))
(assert_return (invoke "__proto__") (f32.const -0))
(register "__proto__")
(module (import "__proto__" "__proto__" (func (result f32))))

;; A host's trap is no exception, while an exception passes through the host.
(module
  (import "tailcheck" "trap" (func $trap))
  (import "tailcheck" "call__" (func $call (param funcref)))
  (tag $oops)
  (func $throw (export "throw") (throw $oops))
  (func (export "host-trap") (block $caught (try_table (catch_all $caught) (call $trap))))
  (func (export "through-the-host")
    (block $caught (try_table (catch $oops $caught) (call $call (ref.func $throw))) (unreachable))))
(assert_trap (invoke "host-trap") "host trap")
(assert_return (invoke "through-the-host"))
(assert_exception (invoke "throw"))

;; A JavaScript function would link with any type.
(assert_unlinkable (module (import "spectest" "print_i32" (func (param i64)))) "incompatible import type")

;; JavaScriptCore's compilers word this as a trap on null.
(module
  (type $empty (struct))
  (func (export "cast") (drop (ref.cast (ref $empty) (ref.null struct)))))
(assert_trap (invoke "cast") "cast failure")
