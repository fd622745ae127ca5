;; tailcheck finding, format 1
;; engine: cli:zwasm run {}
;; version: command line with WASI, linked modules merged
;; settings: default
;; kind: accepts-invalid
;; expected: rejected: type mismatch
;; actual: success, with no results
(assert_invalid
  (module
    (type $t0 (func))
    (func (param externref) (return_call_ref $t0 (local.get 0)))) "type mismatch")
