;; tailcheck finding, format 1
;; engine: cli:zwasm run {}
;; version: command line with WASI, linked modules merged
;; settings: default
;; kind: hang
;; expected: (i64.const 5150)
;; actual: no answer within the timeout
(module
  (tag $tag0 (param i64))
  (func $f0 (param i64 i64 i64 i64 i64 i64 i64 i64 i64 i64 i64 i64)
    (throw $tag0 (i64.add (local.get 0) (local.get 11))))
  (func $f1 (param i64)
    (return_call $f0 (local.get 0) (i64.const 0) (i64.const 0) (i64.const 0) (i64.const 0)
      (i64.const 0) (i64.const 0) (i64.const 0) (i64.const 0) (i64.const 0) (i64.const 0)
      (i64.const 1)))
  (func (export "grown") (param i64) (result i64) (local i64)
    (loop
      (local.set 1
        (i64.add
          (block (result i64) (try_table (catch $tag0 0) (call $f1 (local.get 0))) (unreachable))
          (local.get 1)))
      (br_if 0 (i64.ne (local.tee 0 (i64.sub (local.get 0) (i64.const 1))) (i64.const 0))))
    (local.get 1)))
(assert_return (invoke "grown" (i64.const 100)) (i64.const 5150))
