;; tailcheck finding, format 1
;; engine: js:bun
;; version: bun 1.5.0
;; settings: default
;; kind: unlinkable
;; expected: success
;; actual: unlinkable: imported function first:f signature doesn't match
;; cause: needs no tail call, only several modules, import and sub
;; run: tailcheck export FILE --to js -o repro.js && bun repro.js
(module
  (type (func (param f32)))
  (type $a (sub (func)))
  (type $b (sub $a (func)))
  (type $c (sub $b (func)))
  (type (func))
  (func (export "f") (type $a)))
(register "first")
(module
  (type $a (sub (func)))
  (type $b (sub $a (func)))
  (type $c (sub $b (func)))
  (import "first" "f" (func (type $a))))
