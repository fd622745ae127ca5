;; tailcheck finding, format 1
;; engine: cli:wasm2c --disable-simd --enable-tail-call --enable-exceptions {} -n m -o {}.c && cc -w {}.c -include {}.h -I $WABT/include -I $WABT/share/wabt/wasm2c adapters/wasm2c_main.c $WABT/lib/libwasm-rt-impl.a -lm -o {}.out && {}.out
;; version: wabt c886b0a
;; settings: default
;; kind: wrong-result
;; expected: (i32.const 0)
;; actual: the runner failed: the call returned other results
;; cause: needs return_call or return_call_indirect and an operand beneath the arguments; goes away with a plain call
;; run: tailcheck export FILE --to wasm -o repro.wasm && wasm2c --disable-simd --enable-tail-call --enable-exceptions repro.wasm -n m -o repro.wasm.c && cc -w repro.wasm.c -include repro.wasm.h -I $WABT/include -I $WABT/share/wabt/wasm2c adapters/wasm2c_main.c $WABT/lib/libwasm-rt-impl.a -lm -o repro.wasm.out && repro.wasm.out
(module
  (func $f0 (result i32) (i32.const 0))
  (func (export "run") (result i32) (i32.const 1) (return_call $f0)))
(assert_return (invoke "run") (i32.const 0))
