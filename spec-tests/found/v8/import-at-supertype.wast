;; tailcheck finding, format 1
;; engine: js:node
;; version: node 26.10.0 (V8 14.6.202.34-node.34)
;; settings: default
;; kind: wrong-trap
;; expected: success, with no results
;; actual: trap: function signature mismatch
;; cause: needs no tail call, only several modules, call_indirect, elem, funcref, import, sub and table
;; run: tailcheck export FILE --to js -o repro.js && node repro.js
(module
  (type $wide (sub (func)))
  (type $narrow (sub $wide (func)))
  (func (export "f") (type $narrow)))
(register "library")
(module
  (type $wide (sub (func)))
  (type $narrow (sub $wide (func)))
  (import "library" "f" (func $f (type $wide)))
  (table funcref (elem $f))
  (func (export "run") (call_indirect (type $narrow) (i32.const 0))))
(assert_return (invoke "run"))
