;; tailcheck finding, format 1
;; engine: js:jsc
;; version: jsc 2.50.6
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: unlinkable: imported Tag provider:tag0 signature doesn't match the imported WebAssembly Tag's signature
;; cause: needs no tail call, only several modules, array, field, i16, i8, import, rec, struct, sub and tag
;; run: tailcheck export FILE --to js -o repro.js && JSC_maxPerThreadStackUsage=1048576 jsc repro.js
(module
  (rec
    (type (array i8))
    (type $t1 (func (param i32 i64)))
    (type (sub (array f32)))
    (type (sub (array i16)))
    (type
      (struct (field i16) (field (mut i8)) (field (mut i16)) (field f64) (field (mut i64))
        (field (mut i32)) (field (mut i8)) (field (mut i16)) (field (mut i64)) (field f32)
        (field (mut i8)) (field i16) (field f64) (field i16) (field (mut i8)) (field i16))))
  (tag (type $t1) (param i32 i64))
  (export "tag0" (tag 0)))
(register "provider")
(module
  (rec
    (type (array i8))
    (type $t1 (func (param i32 i64)))
    (type (sub (array f32)))
    (type (sub (array i16)))
    (type
      (struct (field i16) (field (mut i8)) (field (mut i16)) (field f64) (field (mut i64))
        (field (mut i32)) (field (mut i8)) (field (mut i16)) (field (mut i64)) (field f32)
        (field (mut i8)) (field i16) (field f64) (field i16) (field (mut i8)) (field i16))))
  (import "provider" "tag0" (tag (type $t1) (param i32 i64))))
