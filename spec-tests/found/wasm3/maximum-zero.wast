;; tailcheck finding, format 1
;; engine: cli:wasm3 {}
;; version: wasm3 c9b579d
;; settings: default
;; kind: wrong-trap
;; expected: trap: out of bounds memory access
;; actual: the runner failed: the call returned
;; cause: needs no tail call, only i64.load8_s, memory and memory.grow
(module
  (memory 0 0)
  (func (export "func3") (drop (i64.load8_s (memory.grow (i32.const 1))))))
(assert_trap (invoke "func3") "out of bounds memory access")
