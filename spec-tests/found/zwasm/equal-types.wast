;; tailcheck finding, format 1
;; engine: cli:zwasm run {}
;; version: zwasm 9d74fba
;; settings: default
;; kind: wrong-trap
;; expected: trap: unreachable
;; actual: trap: zwasm: trap kind=indirect_call_mismatch msg=indirect call type mismatch
;; cause: needs no tail call, only call_indirect, elem, funcref and table
(module
  (type $t0 (func))
  (type $t1 (func (result (ref $t0))))
  (type $t2 (func))
  (table funcref (elem $f1))
  (func (export "run") (type $t0) (drop (call_indirect (type $t1) (i32.const 0))))
  (func $f1 (result (ref $t2)) (unreachable)))
(assert_trap (invoke "run") "unreachable")
