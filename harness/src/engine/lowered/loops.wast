;; Self tail calls become loops, which must behave as fresh calls do.
(module
  (tag $oops)
  (type $box (struct (field i32)))

  (func $fresh (export "locals_start_at_zero") (param $n i32) (param $sum i64) (result i64)
    (local $unused i32) (local $dirty i64) (local $wide v128) (local $object anyref) (local $sure (ref $box))
    (local.set $sum (i64.add (local.get $sum) (local.get $dirty)))
    (local.set $sum (i64.add (local.get $sum) (i64x2.extract_lane 1 (local.get $wide))))
    (if (i32.eqz (ref.is_null (local.get $object))) (then (unreachable)))
    (local.set $dirty (i64.const 1000))
    (drop (local.tee $wide (v128.const i64x2 7 7)))
    (local.set $sure (struct.new $box (i32.const 1)))
    (local.set $object (local.get $sure))
    (br_if 0 (local.get $sum) (i32.eqz (local.get $n)))
    (return_call $fresh (i32.sub (local.get $n) (i32.const 1)) (i64.add (local.get $sum) (i64.const 1))))

  (func $swap (export "arguments_move_at_once") (param $n i32) (param $a i32) (param $b i32) (result i32 i32)
    (f64.const 1)
    (block (loop (if (local.get $n)
      (then (i64.const 2) (return_call $swap (i32.sub (local.get $n) (i32.const 1)) (local.get $b) (local.get $a))))))
    (drop) (local.get $a) (local.get $b))

  (func $guarded (export "handlers_are_left") (param $n i32) (result i32)
    (if (i32.eqz (local.get $n)) (then (throw $oops)))
    (block (try_table (catch_all 0) (return_call $guarded (i32.sub (local.get $n) (i32.const 1)))))
    (i32.const -1)))

(assert_return (invoke "locals_start_at_zero" (i32.const 1000) (i64.const 0)) (i64.const 1000))
(assert_return (invoke "arguments_move_at_once" (i32.const 1001) (i32.const 1) (i32.const 2)) (i32.const 2) (i32.const 1))
(assert_exception (invoke "handlers_are_left" (i32.const 1000)))
