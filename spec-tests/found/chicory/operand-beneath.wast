;; tailcheck finding, format 1
;; engine: cli:java -jar chicory.jar --invoke _start {}
;; version: Chicory ea8351c4
;; settings: default
;; kind: wrong-result
;; expected: (i32.const 1)
;; actual: (i32.const 7)
;; cause: needs any tail call and an operand beneath the arguments; goes away with a plain call
(module
  (func $f0 (result i32) (i32.const 0))
  (func $f1 (result i32) (i32.const 7) (return_call $f0))
  (func (export "run") (result i32) (i32.const 1) (drop (call $f1))))
(assert_return (invoke "run") (i32.const 1))
