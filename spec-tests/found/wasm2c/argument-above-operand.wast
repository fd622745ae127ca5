;; tailcheck finding, format 1
;; engine: cli:wasm2c --disable-simd --enable-tail-call --enable-exceptions {} -n m -o {}.c && cc -w {}.c -include {}.h -I $WABT/include -I $WABT/share/wabt/wasm2c adapters/wasm2c_main.c $WABT/lib/libwasm-rt-impl.a -lm -o {}.out && {}.out
;; version: wabt c886b0a
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: rejected: case.wasm.c: In function ‘wasm_tailcall_w2c_m_f0’: case.wasm.c:1003:13: error: expected ‘=’, ‘,’, ‘;’, ‘asm’ or ‘__attribute__’ before ‘var_i0’
;; run: tailcheck export FILE --to wasm -o repro.wasm && wasm2c --disable-simd --enable-tail-call --enable-exceptions repro.wasm -n m -o repro.wasm.c && cc -w repro.wasm.c -include repro.wasm.h -I $WABT/include -I $WABT/share/wabt/wasm2c adapters/wasm2c_main.c $WABT/lib/libwasm-rt-impl.a -lm -o repro.wasm.out && repro.wasm.out
(module
  (global $g0 (mut i32) (i32.const 0))
  (func $f0 (param f64) (result i32) (local f64)
    (i32.const 207040506)
    (drop (global.get $g0))
    (return_call $f0 (local.get 0))))
