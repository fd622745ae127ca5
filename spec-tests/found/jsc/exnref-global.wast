;; tailcheck finding, format 1
;; engine: js:jsc
;; version: jsc 2.50.6
;; settings: default
;; kind: wrong-trap
;; expected: success
;; actual: trap: Cannot get value of exnref global
;; cause: needs no tail call, only several modules, exn, exnref, global, import and ref.null
;; run: tailcheck export FILE --to js -o repro.js && JSC_maxPerThreadStackUsage=1048576 jsc repro.js
(module
  (global (export "global0") exnref (ref.null exn)))
(register "provider")
(module
  (import "provider" "global0" (global exnref)))
