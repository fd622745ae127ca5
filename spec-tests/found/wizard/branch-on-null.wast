;; tailcheck finding, format 1
;; engine: cli:wizeng --ext:wasm-3.0 --mode=jit {}
;; version: Wizard 55814f46
;; settings: default
;; kind: crash
;; expected: success, with no results
;; actual: crash: exit status: 255
;; cause: needs no tail call, only br_on_null, if and struct.get
;; run: tailcheck export FILE --to wasm -o repro.wasm && wizeng --ext:wasm-3.0 --mode=jit repro.wasm
(module
  (type $s (struct (field f32)))
  (func $read (param (ref $s)) (drop (struct.get $s 0 (local.get 0))))
  (func (export "run") (local (ref $s))
    (local.set 0 (struct.new_default $s))
    (call $read
      (br_on_null 0
        (if (result (ref null $s)) (i32.const 1) (then (local.get 0)) (else (struct.new_default $s)))))))
(assert_return (invoke "run"))
