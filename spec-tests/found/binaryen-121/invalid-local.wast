;; tailcheck finding, format 1
;; engine: rewrite:wasm-opt -all -Oz {} -o {out}
;; version: a tool in front of tailcheck-interp 0.1.0
;; settings: default
;; kind: crash
;; expected: rejected: unknown local 0
;; actual: crash: SIGABRT: wasm-opt: src/wasm/wasm.cpp:1445: bool wasm::Function::isVar(wasm::Index): Assertion `index < base + vars.size()' failed. Aborted
(assert_invalid
  (module
    (func (local.get 0))) "unknown local 0")
