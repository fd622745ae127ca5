;; A tail call leaves the caller's exception handlers behind, and keeps those of the frames below.

(module
  (tag $oops (param i32))
  (type $thunk (func (result i32)))
  (table funcref (elem $throw))
  (func $throw (type $thunk) (throw $oops (i32.const 7)))

  (func $direct (export "direct") (result i32)
    (block $caught (try_table (catch_all $caught) (return_call $throw)))
    (i32.const -1))
  (func $indirect (export "indirect") (result i32)
    (block $caught (result i32)
      (try_table (catch $oops $caught) (return_call_indirect (type $thunk) (i32.const 0)))
      (unreachable))
    (drop)
    (i32.const -1))
  (func $nested (result i32)
    (block $outer (try_table (catch_all $outer)
      (block $inner (try_table (catch_all $inner) (return_call $direct)))))
    (i32.const -1))
  ;; The handler still covers the arguments.
  (func $same (param i32) (result i32) (local.get 0))
  (func (export "argument-throws") (result i32)
    (block $caught (result i32)
      (try_table (catch $oops $caught) (return_call $same (call $throw)))
      (unreachable)))

  (func (export "caught-below") (result i32)
    (i32.const 100)
    (block $caught (result i32) (try_table (result i32) (catch $oops $caught) (call $nested)))
    (i32.add))

  ;; Handlers must not pile up along a chain.
  (func $chain (param $n i32) (result i32)
    (block $caught (try_table (catch_all $caught)
      (if (local.get $n) (then (return_call $chain (i32.sub (local.get $n) (i32.const 1)))))
      (return_call $indirect)))
    (i32.const -1))
  (func (export "chain") (param i32) (result i32)
    (block $caught (result i32)
      (try_table (result i32) (catch $oops $caught) (call $chain (local.get 0))))))
(assert_exception (invoke "direct"))
(assert_exception (invoke "indirect"))
(assert_return (invoke "argument-throws") (i32.const 7))
(assert_return (invoke "caught-below") (i32.const 107))
(assert_return (invoke "chain" (i32.const 200_000)) (i32.const 7))

;; The frame that throws has stack arguments which the frame that was called did not have.
(module
  (tag $oops (param i64))
  (func $wide (param i64 i64 i64 i64 i64 i64 i64 i64 i64 i64 i64 i64)
    (throw $oops (i64.add (local.get 0) (local.get 11))))
  (func $narrow (param i64)
    (return_call $wide
      (local.get 0) (i64.const 0) (i64.const 0) (i64.const 0) (i64.const 0) (i64.const 0)
      (i64.const 0) (i64.const 0) (i64.const 0) (i64.const 0) (i64.const 0) (i64.const 1)))
  (func (export "grown") (param $n i64) (result i64) (local $sum i64)
    (loop $again
      (block $caught (result i64)
        (try_table (catch $oops $caught) (call $narrow (local.get $n)))
        (unreachable))
      (local.set $sum (i64.add (local.get $sum)))
      (br_if $again (i64.ne (local.tee $n (i64.sub (local.get $n) (i64.const 1))) (i64.const 0))))
    (local.get $sum)))
(assert_return (invoke "grown" (i64.const 100)) (i64.const 5150))

(module
  (tag $oops)
  (type $thunk (func))
  (elem declare func $throw)
  (func $throw (type $thunk) (throw $oops))
  (func (export "by-reference")
    (block $caught (try_table (catch_all $caught) (return_call_ref $thunk (ref.func $throw))))))
(assert_exception (invoke "by-reference"))

;; wabt 1.0.40 lets the handler in $leave catch what the other module throws.
(module $thrower
  (tag $oops (export "oops") (param i32))
  (func (export "throw") (throw $oops (i32.const 9))))
(register "thrower" $thrower)
(module
  (import "thrower" "oops" (tag $oops (param i32)))
  (import "thrower" "throw" (func $throw))
  (func $leave (block $caught (try_table (catch_all $caught) (return_call $throw))))
  (func (export "across-modules") (result i32)
    (block $caught (result i32)
      (try_table (catch $oops $caught) (call $leave))
      (i32.const -1))))
(assert_return (invoke "across-modules") (i32.const 9))

;; A callee that catches its own exception keeps its locals, though the frame it took over was smaller.
;; wabt 1.0.40 aborts here, and loses the locals in other such programs.
(module
  (tag $oops (param i64))
  (func $wide (param i32) (result i64) (local $kept i64)
    (local.set $kept (i64.const 40))
    (i64.add
      (block $caught (result i64)
        (try_table (catch $oops $caught) (throw $oops (i64.const 2)))
        (unreachable))
      (local.get $kept)))
  (func (export "plain") (result i64) (call $wide (i32.const 0)))
  (func (export "catch-in-callee") (result i64) (return_call $wide (i32.const 0))))
(assert_return (invoke "plain") (i64.const 42))
(assert_return (invoke "catch-in-callee") (i64.const 42))
