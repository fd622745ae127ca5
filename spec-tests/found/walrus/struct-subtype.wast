;; tailcheck finding, format 1
;; engine: cli:walrus --enable-web-assembly3 {}
;; version: command line with WASI, linked modules merged
;; settings: default
;; kind: crash
;; expected: success
;; actual: crash: SIGABRT: walrus: walrus/src/parser/WASMParser.cpp:3408: virtual void wabt::WASMBinaryReader::OnStructNewExpr(wabt::Index): Assertion `peekVMStackValueType() == toDebugType(fields.types()[fields.size() - i - 1].stackType())' failed. Aborted
;; note: an engine without gc must refuse this module
(module
  (rec (type $t0 (sub (struct (field anyref)))) (type $t1 (array i31ref)))
  (global externref (extern.convert_any (ref.null any)))
  (func (export "probe") (param i32) (result i32)
    (i31.get_s
      (array.get $t1
        (ref.cast (ref $t1)
          (struct.get $t0 0
            (struct.new $t0
              (any.convert_extern
                (extern.convert_any (array.new $t1 (ref.i31 (i32.const 7)) (i32.const 1)))))))
        (local.get 0)))))
(assert_return (invoke "probe" (i32.const 0)) (i32.const 7))
