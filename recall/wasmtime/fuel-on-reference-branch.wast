;; tailcheck finding, format 1
;; settings: interruption=fuel
;; The only branch of a long loop tests a reference.
(module
  (table $marks 20000 funcref)
  (elem (table $marks) (i32.const 19999) func $run)
  (func $run (export "run") (local $at i32)
    (loop $again
      (br_on_null $again (table.get $marks (local.tee $at (i32.add (local.get $at) (i32.const 1)))))
      (drop))))
(assert_trap (invoke "run") "interrupted")
