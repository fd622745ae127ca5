;; tailcheck finding, format 1
;; engine: cli:iwasm-classic {}
;; version: WAMR 29b2783
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: rejected: WASM module load failed: type mismatch: expect i32 but got other
;; cause: needs no tail call, only global, global.set, memory and memory.size
;; run: tailcheck export FILE --to wasm -o repro.wasm && iwasm-classic repro.wasm
(module
  (memory i64 1 2)
  (memory 1 1)
  (global $g0 (mut i32) (i32.const 0))
  (func (global.set $g0 (memory.size 1))))
