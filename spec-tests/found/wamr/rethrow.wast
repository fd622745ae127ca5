;; tailcheck finding, format 1
;; engine: cli:iwasm-classic {}
;; version: WAMR 29b2783
;; settings: default
;; kind: wrong-result
;; expected: (i32.const 7)
;; actual: (i32.const 0)
;; note: an engine without legacy-exceptions must refuse this module
;; run: tailcheck export FILE --to wasm -o repro.wasm && iwasm-classic repro.wasm
(module
  (type (;0;) (func (param i32)))
  (type (;1;) (func (param i32) (result i32)))
  (tag (;0;) (type 0) (param i32))
  (export "probe" (func 0))
  (func (;0;) (type 1) (param i32) (result i32)
    try (result i32) ;; label = @1
      try ;; label = @2
        try ;; label = @3
          i32.const 7
          throw 0
        delegate 0 (;@2;)
      catch_all
        rethrow 0 (;@2;)
      end
      unreachable
    catch 0
    end
  ))
(assert_return (invoke "probe" (i32.const 0)) (i32.const 7))
