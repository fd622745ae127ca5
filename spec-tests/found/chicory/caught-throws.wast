;; tailcheck finding, format 1
;; engine: cli:java -jar chicory.jar --invoke _start {}
;; version: Chicory ea8351c4
;; settings: default
;; kind: stack-growth
;; expected: success, with no results
;; actual: call stack exhausted
;; cause: needs no tail call, only call, throw and try_table
(module
  (tag $t)
  (func $throw (throw $t))
  (func (export "run") (param $left i32)
    (loop
      (block (try_table (catch $t 0) (call $throw)))
      (br_if 0 (local.tee $left (i32.sub (local.get $left) (i32.const 1)))))))
(assert_return (invoke "run" (i32.const 50000)))
