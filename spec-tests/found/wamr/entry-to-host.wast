;; tailcheck finding, format 1
;; engine: exec:./adapter
;; version: WAMR 646b5a9
;; settings: default
;; kind: crash
;; expected: success, with no results
;; actual: crash: SIGABRT
;; cause: needs return_call or return_call_indirect and a host function as the callee; goes away with a plain call
(module
  (import "tailcheck" "mix__" (func $host))
  (func (export "run") (return_call $host)))
(assert_return (invoke "run"))
