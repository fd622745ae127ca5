;; tailcheck finding, format 1
;; engine: cli:wizeng --ext:wasm-3.0 {}
;; version: Wizard 55814f46
;; settings: default
;; kind: wrong-trap
;; expected: success, with no results
;; actual: trap: MEMORY_OOB
;; cause: needs no tail call, only array.new_elem and elem.drop
;; run: tailcheck export FILE --to wasm -o repro.wasm && wizeng --ext:wasm-3.0 repro.wasm
(module
  (type $a (array funcref))
  (elem $e funcref)
  (func (export "run") (elem.drop $e) (drop (array.new_elem $a $e (i32.const 0) (i32.const 0)))))
(assert_return (invoke "run"))
