;; tailcheck finding, format 1
;; engine: cli:wasm3 {}
;; version: wasm3 c9b579d
;; settings: default
;; kind: crash
;; expected: success, with no results
;; actual: crash: SIGSEGV: Segmentation fault
;; cause: needs no tail call, only a local that is set while its old value is an operand
;; run: tailcheck export FILE --to wasm -o repro.wasm && wasm3 repro.wasm
(module
  (table $table0 3 funcref)
  (func (export "run") (local funcref)
    (drop (local.get 0) (local.set 0 (table.get $table0 (i32.const 0))))))
(assert_return (invoke "run"))
