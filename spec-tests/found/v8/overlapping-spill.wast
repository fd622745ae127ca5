;; tailcheck finding, format 1
;; engine: js:node
;; version: node 26.10.0 (V8 14.6.202.34-node.34)
;; settings: tier=optimizing
;; kind: wrong-result
;; expected: (i32.const 0)
;; actual: (i32.const 1)
;; cause: needs return_call or return_call_indirect, 8 or more float arguments, 11 or more v128 arguments and more arguments than the caller has parameters; goes away with a plain call
;; run: tailcheck export FILE --to js -o repro.js && node --no-liftoff repro.js
(module
  (type $caller
    (func (param f64 f64 v128 f64 v128 v128 v128 v128 f64 v128 v128 v128 v128 v128 f64 f64 f64) (result i32)))
  (type $callee
    (func (param f64 f64 v128 f64 f64 f64 v128 v128 f64 f64 v128 f64 v128 v128 v128 v128 v128 v128 v128) (result i32)))
  (table funcref (elem $caller $callee))
  (func $callee (type $callee) (v128.any_true (local.get 6)))
  (func $caller (type $caller)
    (return_call_indirect (type $callee) (local.get 15) (local.get 3) (local.get 11) (local.get 16) (local.get 1)
      (local.get 0) (local.get 10) (local.get 6) (f64.const 0) (local.get 14) (local.get 9) (local.get 8) (local.get 5)
      (local.get 2) (v128.const i64x2 0 0) (local.get 7) (local.get 12) (local.get 4) (local.get 13) (i32.const 1)))
  (func (export "run") (result i32) (local $f f64) (local $v v128)
    (call_indirect (type $caller) (local.get $f) (local.get $f) (local.get $v) (local.get $f) (local.get $v) (local.get $v)
      (local.get $v) (local.get $v) (local.get $f) (local.get $v) (local.get $v) (local.get $v) (local.get $v) (local.get $v)
      (local.get $f) (local.get $f) (f64.const 1) (i32.const 0))))
(assert_return (invoke "run") (i32.const 0))
