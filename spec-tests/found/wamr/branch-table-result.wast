;; tailcheck finding, format 1
;; engine: cli:iwasm {}
;; version: WAMR 646b5a9
;; settings: default
;; kind: wrong-result
;; expected: (i64.const 0)
;; actual: (i64.const 1)
;; cause: needs no tail call, only br_table and i64.rotl
;; run: tailcheck export FILE --to wasm -o repro.wasm && iwasm repro.wasm
(module
  (func (export "run") (result i64)
    (block (result i64) (br_table 0 0 (i64.const 0) (i32.const 0)))
    (drop (i64.rotl (i64.const 1) (i64.const 0)))))
(assert_return (invoke "run") (i64.const 0))
