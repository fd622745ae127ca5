;; tailcheck finding, format 1
;; engine: cli:wizeng --ext:wasm-3.0 {}
;; version: Wizard 55814f46
;; settings: default
;; kind: crash
;; expected: success, with no results
;; actual: crash: value stack tag mismatch
;; cause: needs no tail call, only catch_all_ref, struct.new, throw and try_table
;; run: tailcheck export FILE --to wasm -o repro.wasm && wizeng --ext:wasm-3.0 repro.wasm
(module
  (type $s (struct (field f64) (field v128) (field (mut exnref))))
  (tag $t (param funcref funcref funcref))
  (func (export "run")
    (drop
      (struct.new $s (f64.const 0) (v128.const i64x2 0 0)
        (block (result exnref)
          (try_table (catch_all_ref 0) (throw $t (ref.null func) (ref.null func) (ref.null func)))
          (unreachable))))))
(assert_return (invoke "run"))
