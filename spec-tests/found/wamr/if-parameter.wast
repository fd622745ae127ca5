;; tailcheck finding, format 1
;; engine: cli:iwasm-classic --stack-size=262144 {}
;; version: WAMR 646b5a9
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: rejected: WASM module load failed: insert ref type to hash set failed
;; cause: needs no tail call, only elem, else, if and ref.func
;; run: tailcheck export FILE --to wasm -o repro.wasm && iwasm-classic --stack-size=262144 repro.wasm
(module
  (type $t0 (func))
  (elem declare func $f1)
  (func (type $t0)
    (ref.func $f1)
    (drop
      (if (param (ref $t0)) (result (ref $t0)) (i32.const 0)
        (then (drop (if (result i32) (i32.const 0) (then (i32.const 0)) (else (i32.const 0))))))))
  (func $f1 (type $t0)))
