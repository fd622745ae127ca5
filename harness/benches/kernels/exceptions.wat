;; Throws from the end of a short chain, to a handler beneath it.
(module
  (tag $done (param i64))
  (func $hop (param $n i32) (param $sum i64)
    (if (i32.eqz (local.get $n)) (then (throw $done (local.get $sum))))
    (return_call $hop (i32.sub (local.get $n) (i32.const 1)) (i64.add (local.get $sum) (i64.const 3))))
  (func (export "run") (result i64) (local $round i32) (local $sum i64)
    (loop $rounds
      (local.set $sum
        (block $caught (result i64)
          (try_table (catch $done $caught) (call $hop (i32.const 8) (local.get $sum)))
          (unreachable)))
      (br_if $rounds (i32.lt_u (local.tee $round (i32.add (local.get $round) (i32.const 1))) (i32.const 40_000))))
    (local.get $sum)))
