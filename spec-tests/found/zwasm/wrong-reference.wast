;; tailcheck finding, format 1
;; engine: cli:zwasm run {}
;; version: zwasm 9d74fba
;; settings: default
;; kind: accepts-invalid
;; expected: rejected: type mismatch
;; actual: success, with no results
;; cause: needs no tail call, only a module to be refused for "type mismatch", call_ref and ref.func
(assert_invalid
  (module
    (type $t1 (func (param i32)))
    (func $f0 (export "thunk"))
    (func (return_call_ref $t1 (i32.const 0) (ref.func $f0)))) "type mismatch")
