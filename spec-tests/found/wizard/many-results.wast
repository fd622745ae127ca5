;; tailcheck finding, format 1
;; engine: cli:wizeng --ext:wasm-3.0 --mode=jit {}
;; version: Wizard 55814f46
;; settings: default
;; kind: crash
;; expected: success
;; actual: crash: exit status: 255
;; cause: needs no tail call, only 17 results
;; run: tailcheck export FILE --to wasm -o repro.wasm && wizeng --ext:wasm-3.0 --mode=jit repro.wasm
(module (func (result i32 i32 i32 i32 i32 i32 i32 i32 i32 i32 i32 i32 i32 i32 i32 i32 i32) (unreachable)))
