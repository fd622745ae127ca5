;; The host throws an exception of its own, for which no module has a tag. Only a clause for all exceptions catches it.
;; A `raise` calls its first argument with the others, and then throws.

(module
  (import "tailcheck" "raise__" (func $raise (param funcref)))
  (import "tailcheck" "raise_i_" (func $raise_1 (param funcref i32)))
  (import "tailcheck" "raise_ii_" (func $raise_2 (param funcref i32 i32)))
  (import "tailcheck" "raise_iii_" (func $raise_3 (param funcref i32 i32 i32)))
  (import "tailcheck" "raise_iiii_" (func $raise_4 (param funcref i32 i32 i32 i32)))
  (tag $ours)
  (global $calls (mut i32) (i32.const 0))
  (elem declare func $count $count_1 $count_2 $count_3 $count_4)
  (func $count (global.set $calls (i32.add (global.get $calls) (i32.const 1))))
  (func $count_1 (param i32) (return_call $count))
  (func $count_2 (param i32 i32) (return_call $count))
  (func $count_3 (param i32 i32 i32) (return_call $count))
  (func $count_4 (param i32 i32 i32 i32) (return_call $count))

  ;; In JavaScript, each of these throws another kind of value. This function's handler is gone by then.
  (func $leave (export "uncaught") (param $which i32)
    (block $too_late
      (try_table (catch_all $too_late)
        (block (block (block (block (block (br_table 0 1 2 3 4 (local.get $which)))
          (return_call $raise (ref.func $count)))
          (return_call $raise_1 (ref.func $count_1) (i32.const 1)))
          (return_call $raise_2 (ref.func $count_2) (i32.const 1) (i32.const 2)))
          (return_call $raise_3 (ref.func $count_3) (i32.const 1) (i32.const 2) (i32.const 3)))
        (return_call $raise_4 (ref.func $count_4) (i32.const 1) (i32.const 2) (i32.const 3) (i32.const 4)))))

  ;; It gives the calls so far, if the exception can be caught by reference, thrown again, and caught again.
  (func (export "caught") (param $which i32) (result i32)
    (block $again
      (try_table (catch_all $again)
        (throw_ref
          (block $all (result exnref)
            (block $by_tag (try_table (catch $ours $by_tag) (catch_all_ref $all) (call $leave (local.get $which))))
            (return (i32.const -1))))))
    (global.get $calls)))

(assert_return (invoke "caught" (i32.const 0)) (i32.const 1))
(assert_return (invoke "caught" (i32.const 1)) (i32.const 2))
(assert_return (invoke "caught" (i32.const 2)) (i32.const 3))
(assert_return (invoke "caught" (i32.const 3)) (i32.const 4))
(assert_return (invoke "caught" (i32.const 4)) (i32.const 5))
(assert_exception (invoke "uncaught" (i32.const 0)))
(assert_exception (invoke "uncaught" (i32.const 3)))
