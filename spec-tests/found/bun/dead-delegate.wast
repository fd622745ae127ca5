;; tailcheck finding, format 1
;; engine: js:bun
;; version: bun 1.5.0
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: rejected: can't use delegate at the top-level of a function
;; cause: needs no tail call, only delegate in unreachable code
;; run: tailcheck export FILE --to js -o repro.js && bun repro.js
(module (func return try delegate 0))
