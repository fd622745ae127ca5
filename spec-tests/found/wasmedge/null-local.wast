;; tailcheck finding, format 1
;; engine: cli:wasmedge {}
;; version: WasmEdge d516c5d
;; settings: default
;; kind: wrong-result
;; expected: (i32.const 1)
;; actual: (i32.const 0)
;; cause: needs no tail call, only anyref, br_on_cast and struct
(module
  (type $t (struct))
  (func (export "run") (result i32) (local anyref)
    (drop
      (block (result (ref null $t))
        (br_on_cast 0 anyref (ref null $t) (local.get 0))
        (return (i32.const 0))))
    (i32.const 1)))
(assert_return (invoke "run") (i32.const 1))
