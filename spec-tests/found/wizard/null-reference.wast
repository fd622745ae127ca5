;; tailcheck finding, format 1
;; engine: cli:wizeng --ext:wasm-3.0 --mode=jit {}
;; version: Wizard 55814f46
;; settings: default
;; kind: wrong-trap
;; expected: trap: null function reference
;; actual: trap: MEMORY_OOB
;; cause: needs no tail call, only call_ref and a global that is null
(module
  (type $t (func))
  (global $callee (mut (ref null $t)) (ref.null $t))
  (func (export "run") (call_ref $t (global.get $callee))))
(assert_trap (invoke "run") "null function reference")
