;; A chain across two modules runs in constant space. binaryen 132's wasm-shell meets its stack limit.
(module $a
  (table (export "table") 1 funcref)
  (func (export "ping") (param i32)
    (if (local.get 0) (then (return_call_indirect (param i32) (i32.sub (local.get 0) (i32.const 1)) (i32.const 0))))))
(register "a" $a)
(module
  (import "a" "table" (table 1 funcref))
  (import "a" "ping" (func $ping (param i32)))
  (elem (i32.const 0) $pong)
  (func $pong (export "pong") (param i32) (return_call $ping (local.get 0))))
(assert_return (invoke "pong" (i32.const 10000)))
