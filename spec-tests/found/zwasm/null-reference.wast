;; tailcheck finding, format 1
;; engine: cli:zwasm run {}
;; version: zwasm 9d74fba
;; settings: default
;; kind: wrong-trap
;; expected: trap: null function reference
;; actual: trap: zwasm: trap kind=unreachable_ msg=unreachable
;; cause: needs return_call_ref; goes away with a plain call
(module
  (type $t0 (func))
  (func (export "run") (type $t0) (return_call_ref $t0 (ref.null $t0))))
(assert_trap (invoke "run") "null function reference")
