;; tailcheck finding, format 1
;; engine: cli:java -jar chicory.jar --invoke _start {}
;; version: Chicory ea8351c4
;; settings: default
;; kind: wrong-trap
;; expected: success, with no results
;; actual: trap: java.lang.ArrayIndexOutOfBoundsException: Index 0 out of bounds for length 0
;; cause: needs any tail call and a function that calls itself; goes away with a plain call
(module
  (global $again (mut i32) (i32.const 1))
  (func $run (export "run") (local f32)
    (if (global.get $again) (then (global.set $again (i32.const 0)) (return_call $run)))))
(assert_return (invoke "run"))
