;; Keeps the first 16 MiB that a WASI program writes, for `tailcheck run` to read back and print.
(module
  (memory 257)
  (global $length (mut i32) (i32.const 0))
  (global $read (mut i32) (i32.const 0))

  (func (export "put") (param $byte i32)
    (if (i32.lt_u (global.get $length) (i32.const 0x100_0000))
      (then
        (i32.store8 (global.get $length) (local.get $byte))
        (global.set $length (i32.add (global.get $length) (i32.const 1))))))
  (func (export "length") (result i64) (i64.extend_i32_u (global.get $length)))

  ;; It calls nothing, so that it runs under any `--max-depth`.
  (func (export "next") (result i64 i64 i64 i64 i64 i64 i64 i64)
    (i64.load offset=0 (global.get $read))
    (i64.load offset=8 (global.get $read))
    (i64.load offset=16 (global.get $read))
    (i64.load offset=24 (global.get $read))
    (i64.load offset=32 (global.get $read))
    (i64.load offset=40 (global.get $read))
    (i64.load offset=48 (global.get $read))
    (i64.load offset=56 (global.get $read))
    (global.set $read (i32.add (global.get $read) (i32.const 64)))))
