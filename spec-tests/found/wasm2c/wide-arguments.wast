;; tailcheck finding, format 1
;; engine: cli:wasm2c --disable-simd --enable-tail-call --enable-exceptions {} -n m -o {}.c && cc -w {}.c -include {}.h -I $WABT/include -I $WABT/share/wabt/wasm2c adapters/wasm2c_main.c $WABT/lib/libwasm-rt-impl.a -lm -o {}.out && {}.out
;; version: wabt c886b0a
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: rejected: In file included from case.wasm.c:2: case.wasm.c: In function ‘w2c_m_f0’:
;; run: tailcheck export FILE --to wasm -o repro.wasm && wasm2c --disable-simd --enable-tail-call --enable-exceptions repro.wasm -n m -o repro.wasm.c && cc -w repro.wasm.c -include repro.wasm.h -I $WABT/include -I $WABT/share/wabt/wasm2c adapters/wasm2c_main.c $WABT/lib/libwasm-rt-impl.a -lm -o repro.wasm.out && repro.wasm.out
(module
  (func $f (param exnref exnref exnref exnref)
    (return_call $f (local.get 0) (local.get 1) (local.get 2) (local.get 3))))
