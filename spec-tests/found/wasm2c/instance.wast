;; tailcheck finding, format 1
;; engine: cli:wasm2c --disable-simd --enable-tail-call --enable-exceptions {} -n m -o {}.c && cc -w {}.c -include {}.h -I $WABT/include -I $WABT/share/wabt/wasm2c adapters/wasm2c_main.c $WABT/lib/libwasm-rt-impl.a -lm -o {}.out && {}.out
;; version: wabt c886b0a
;; settings: default
;; kind: stack-growth
;; expected: success, with no results
;; actual: call stack exhausted
;; cause: needs return_call; goes away with a plain call
;; note: the reference made 1 tail calls at a depth of 1
;; run: tailcheck export FILE --to wasm -o repro.wasm && wasm2c --disable-simd --enable-tail-call --enable-exceptions repro.wasm -n m -o repro.wasm.c && cc -w repro.wasm.c -include repro.wasm.h -I $WABT/include -I $WABT/share/wabt/wasm2c adapters/wasm2c_main.c $WABT/lib/libwasm-rt-impl.a -lm -o repro.wasm.out && repro.wasm.out
(module
  (global $g0 (mut i32) (i32.const 1))
  (func $f0 (export "run")
    (if (global.get $g0) (then (global.set $g0 (i32.const 0)) (return_call $f0)))))
(assert_return (invoke "run"))
