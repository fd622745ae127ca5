;; Legacy exceptions: a tail call leaves the caller's `try`, its clauses and its `delegate` behind.
(module
  (tag $oops (param i32))
  (type $unary (func (param i32) (result i32)))
  (table funcref (elem $throw $from_clause))

  (func $throw (type $unary) (throw $oops (local.get 0)))
  (func $same (type $unary) (local.get 0))

  (func $direct (type $unary)
    try (result i32) (return_call $throw (local.get 0)) catch $oops drop (i32.const -1) catch_all (i32.const -2) end)
  (func $indirect (type $unary)
    try (result i32)
      (return_call_indirect (type $unary) (local.get 0) (i32.const 0))
    catch_all (i32.const -1) end)
  (func $delegating (type $unary)
    try $outer (result i32)
      try (result i32) (return_call $throw (local.get 0)) delegate $outer
    catch_all (i32.const -1) end)
  (func $inner_clause (type $unary)
    try (result i32)
      try (result i32) (throw $oops (local.get 0)) catch $oops return_call $throw end
    catch_all (i32.const -1) end)

  (func (export "direct") (result i32) try (result i32) (call $direct (i32.const 1)) catch $oops end)
  (func (export "indirect") (result i32) try (result i32) (call $indirect (i32.const 2)) catch $oops end)
  (func (export "delegating") (result i32) try (result i32) (call $delegating (i32.const 3)) catch $oops end)
  (func (export "inner clause") (result i32) try (result i32) (call $inner_clause (i32.const 4)) catch $oops end)
  (func (export "uncaught") (result i32) (return_call $direct (i32.const 5)))

  ;; The callee's own clause and tail call leave the caller's caught exception as it was.
  (func $catches (type $unary) try (result i32) (throw $oops (local.get 0)) catch $oops return_call $same end)
  (func (export "rethrow") (result i32)
    try (result i32)
      try (throw $oops (i32.const 6)) catch_all (drop (call $catches (i32.const -1))) rethrow 0 end
      unreachable
    catch $oops end)

  ;; A `delegate` to the function's own label passes every handler, also in a function that loops by tail calls.
  (func $to_caller (type $unary)
    (if (local.get 0) (then (return_call $to_caller (i32.sub (local.get 0) (i32.const 1)))))
    try try (throw $oops (i32.const 7)) delegate 1 catch_all end
    (i32.const -1))
  (func (export "to caller") (result i32) try (result i32) (call $to_caller (i32.const 3)) catch $oops end)

  (func $from_body (export "from body") (type $unary)
    try (result i32)
      (if (i32.eqz (local.get 0)) (then (throw $oops (i32.const 8))))
      (return_call $from_body (i32.sub (local.get 0) (i32.const 1)))
    catch $oops end)
  (func $from_clause (export "from clause") (type $unary)
    (if (i32.eqz (local.get 0)) (then (return (i32.const 9))))
    try (result i32)
      (throw $oops (i32.sub (local.get 0) (i32.const 1)))
    catch $oops
      (return_call_indirect (type $unary) (i32.const 1))
    end))

(assert_return (invoke "direct") (i32.const 1))
(assert_return (invoke "indirect") (i32.const 2))
(assert_return (invoke "delegating") (i32.const 3))
(assert_return (invoke "inner clause") (i32.const 4))
(assert_exception (invoke "uncaught"))
(assert_return (invoke "rethrow") (i32.const 6))
(assert_return (invoke "to caller") (i32.const 7))
(assert_return (invoke "from body" (i32.const 200_000)) (i32.const 8))
(assert_return (invoke "from clause" (i32.const 2_000)) (i32.const 9))
