;; A function in a table keeps its instance alive, even one without a name that a later module replaces.
;; binaryen 132's wasm-shell calls into the freed instance, as it does with call_indirect.
(module $a
  (table (export "table") 1 funcref)
  (func $padding)
  (func $leaf (export "leaf"))
  (func (export "hop") (return_call_indirect (i32.const 0))))
(register "a" $a)
(module (import "a" "leaf" (func $leaf)) (import "a" "table" (table 1 funcref)) (elem (i32.const 0) $leaf))
(module (import "a" "hop" (func $hop)) (func $start (call $hop)) (start $start))
(assert_return (invoke $a "hop"))
