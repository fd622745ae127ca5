;; WASI preview 1 with nothing behind it: one argument, no environment, no files and an empty standard input.
;; The clock and the random source give the same readings on every run. It needs only Wasm 1.0.
(module
  (import "program" "memory" (memory 0))
  ;; Takes the output, a byte at a time: for each write its descriptor, four bytes of length, and the data.
  (import "output" "put" (func $put (param i32)))

  (global $status (mut i64) (i64.const -1))
  (global $written (mut i64) (i64.const 0))
  ;; 2020-01-01, in nanoseconds. Each reading is a millisecond later, so that a program can wait for a time.
  (global $now (mut i64) (i64.const 1577836800_000_000_000))
  (global $random (mut i64) (i64.const 1))

  (func (export "exit status") (result i64) (global.get $status))
  (func (export "bytes written") (result i64) (global.get $written))

  (func (export "proc_exit") (param $status i32)
    (global.set $status (i64.extend_i32_u (local.get $status)))
    (unreachable))
  (func (export "sched_yield") (result i32) (i32.const 0))

  (func (export "args_sizes_get") (param $count i32) (param $size i32) (result i32)
    (i32.store (local.get $count) (i32.const 1))
    (i32.store (local.get $size) (i32.const 8))
    (i32.const 0))
  (func (export "args_get") (param $pointers i32) (param $text i32) (result i32)
    (i32.store (local.get $pointers) (local.get $text))
    (i64.store (local.get $text) (i64.const 0x00_6d_61_72_67_6f_72_70)) ;; "program"
    (i32.const 0))
  (func (export "environ_sizes_get") (param $count i32) (param $size i32) (result i32)
    (i32.store (local.get $count) (i32.const 0))
    (i32.store (local.get $size) (i32.const 0))
    (i32.const 0))
  (func (export "environ_get") (param i32 i32) (result i32) (i32.const 0))

  (func (export "clock_res_get") (param $clock i32) (param $result i32) (result i32)
    (i64.store (local.get $result) (i64.const 1_000_000))
    (i32.const 0))
  (func (export "clock_time_get") (param $clock i32) (param $precision i64) (param $result i32) (result i32)
    (i64.store (local.get $result) (global.get $now))
    (global.set $now (i64.add (global.get $now) (i64.const 1_000_000)))
    (i32.const 0))

  ;; Every subscription fires at once. One to the clock first moves it on to the time that it names.
  (func (export "poll_oneoff") (param $in i32) (param $out i32) (param $count i32) (param $result i32) (result i32)
    (local $until i64)
    (i32.store (local.get $result) (local.get $count))
    (loop $next
      (if (i32.eqz (local.get $count)) (then (return (i32.const 0))))
      (if (i32.eqz (i32.load8_u offset=8 (local.get $in)))
        (then
          (local.set $until
            (i64.add
              (i64.load offset=24 (local.get $in))
              (select (i64.const 0) (global.get $now) (i32.and (i32.load16_u offset=40 (local.get $in)) (i32.const 1)))))
          (if (i64.gt_u (local.get $until) (global.get $now)) (then (global.set $now (local.get $until))))))
      (i64.store (local.get $out) (i64.load (local.get $in)))
      (i64.store offset=8 (local.get $out) (i64.shl (i64.load8_u offset=8 (local.get $in)) (i64.const 16)))
      (i64.store offset=16 (local.get $out) (i64.const 0))
      (i64.store offset=24 (local.get $out) (i64.const 0))
      (local.set $in (i32.add (local.get $in) (i32.const 48)))
      (local.set $out (i32.add (local.get $out) (i32.const 32)))
      (local.set $count (i32.sub (local.get $count) (i32.const 1)))
      (br $next))
    (unreachable))

  (func (export "random_get") (param $at i32) (param $length i32) (result i32)
    (loop $next
      (if (i32.eqz (local.get $length)) (then (return (i32.const 0))))
      (global.set $random (i64.add (i64.mul (global.get $random) (i64.const 6364136223846793005)) (i64.const 1)))
      (i64.store8 (local.get $at) (i64.shr_u (global.get $random) (i64.const 56)))
      (local.set $at (i32.add (local.get $at) (i32.const 1)))
      (local.set $length (i32.sub (local.get $length) (i32.const 1)))
      (br $next))
    (unreachable))

  ;; Descriptors 0, 1 and 2 are character devices. Any other gives `badf`, which is 8.
  (func $check (export "fd_close") (param $fd i32) (result i32)
    (select (i32.const 8) (i32.const 0) (i32.gt_u (local.get $fd) (i32.const 2))))
  (func (export "fd_fdstat_get") (param $fd i32) (param $result i32) (result i32)
    (if (call $check (local.get $fd)) (then (return (i32.const 8))))
    (i64.store (local.get $result) (i64.const 2))
    ;; The right to write, or to read.
    (i64.store offset=8 (local.get $result) (select (i64.const 64) (i64.const 2) (local.get $fd)))
    (i64.store offset=16 (local.get $result) (i64.const 0))
    (i32.const 0))
  (func (export "fd_seek") (param $fd i32) (param i64 i32 i32) (result i32)
    (select (i32.const 8) (i32.const 70) (call $check (local.get $fd)))) ;; `spipe`
  (func (export "fd_read") (param $fd i32) (param i32 i32) (param $result i32) (result i32)
    (if (local.get $fd) (then (return (i32.const 8))))
    (i32.store (local.get $result) (i32.const 0))
    (i32.const 0))

  (func (export "fd_write") (param $fd i32) (param $buffers i32) (param $count i32) (param $result i32) (result i32)
    (local $total i32)
    (if (i32.gt_u (i32.sub (local.get $fd) (i32.const 1)) (i32.const 1)) (then (return (i32.const 8))))
    (loop $next
      (if (local.get $count)
        (then
          (call $put (local.get $fd))
          (call $put_bytes (i32.add (local.get $buffers) (i32.const 4)) (i32.const 4))
          (call $put_bytes (i32.load (local.get $buffers)) (i32.load offset=4 (local.get $buffers)))
          (local.set $total (i32.add (local.get $total) (i32.load offset=4 (local.get $buffers))))
          (local.set $buffers (i32.add (local.get $buffers) (i32.const 8)))
          (local.set $count (i32.sub (local.get $count) (i32.const 1)))
          (br $next))))
    (global.set $written (i64.add (global.get $written) (i64.extend_i32_u (local.get $total))))
    (i32.store (local.get $result) (local.get $total))
    (i32.const 0))
  (func $put_bytes (param $at i32) (param $length i32)
    (loop $next
      (if (local.get $length)
        (then
          (call $put (i32.load8_u (local.get $at)))
          (local.set $at (i32.add (local.get $at) (i32.const 1)))
          (local.set $length (i32.sub (local.get $length) (i32.const 1)))
          (br $next))))))
