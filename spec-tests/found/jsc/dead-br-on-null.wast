;; tailcheck finding, format 1
;; engine: js:jsc
;; version: jsc 2.50.6
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: rejected: WebAssembly.Module doesn't parse at byte 9: br / br_if's target 1 exceeds control stack size 1, in function at index 0
(module
  (type $t0 (func))
  (func (type $t0)
    (return)
    (loop (type $t0) (drop (br_on_null 1 (ref.as_non_null (ref.null array)))))))
