;; tailcheck finding, format 1
;; engine: js:bun
;; version: bun 1.5.0
;; settings: default
;; kind: wrong-result
;; expected: (i32.const 0)
;; actual: (i32.const 1)
;; cause: needs any tail call, an exception handler around the call and a long chain; goes away with a plain call
;; run: tailcheck export FILE --to js -o repro.js && bun repro.js
(module
  (tag $tag0)
  (func $f0 (result i32) (block (try_table (catch $tag0 0) (return_call $f1))) (i32.const 1))
  (func $f1 (result i32) (throw $tag0))
  (func (export "wrong-catches") (param i32) (result i32) (local i32)
    (loop
      (local.set 1
        (block (result i32) (block (try_table (catch $tag0 0) (br 2 (call $f0)))) (i32.const 0)))
      (br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 1)))))
    (local.get 1)))
(assert_return (invoke "wrong-catches" (i32.const 200000)) (i32.const 0))
