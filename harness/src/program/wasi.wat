;; WASI preview 1 with nothing behind it: one argument, no environment, no files and an empty standard input.
;; The clock and the random source give the same readings on every run. It needs only Wasm 1.0.
(module
  (import "program" "memory" (memory 0))
  ;; Takes the output, a byte at a time: for each write its descriptor, four bytes of length, and the data.
  (import "output" "put" (func $put (param i32)))

  (global $status (mut i64) (i64.const -1))
  (global $written (mut i64) (i64.const 0))
  ;; In nanoseconds since 2020-01-01. Each reading is a millisecond later, so that a program can wait for a time.
  (global $elapsed (mut i64) (i64.const 0))
  ;; A bit for each descriptor.
  (global $open (mut i32) (i32.const 7))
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

  ;; Clock 0 is real time, and clocks 1 to 3 start with the program. Any other gives `inval`, which is 28.
  (func $reading (param $clock i32) (result i64)
    (i64.add (global.get $elapsed) (select (i64.const 0) (i64.const 1577836800_000_000_000) (local.get $clock))))
  (func (export "clock_res_get") (param $clock i32) (param $result i32) (result i32)
    (if (i32.gt_u (local.get $clock) (i32.const 3)) (then (return (i32.const 28))))
    (i64.store (local.get $result) (i64.const 1_000_000))
    (i32.const 0))
  (func (export "clock_time_get") (param $clock i32) (param $precision i64) (param $result i32) (result i32)
    (if (i32.gt_u (local.get $clock) (i32.const 3)) (then (return (i32.const 28))))
    (i64.store (local.get $result) (call $reading (local.get $clock)))
    (global.set $elapsed (i64.add (global.get $elapsed) (i64.const 1_000_000)))
    (i32.const 0))

  ;; The error of a subscription. In `wasi_unstable`, one to a clock has $extra bytes before the clock's number.
  (func $error (param $in i32) (param $extra i32) (result i32)
    (block $write
      (block $read
        (block $clock
          (block $other (br_table $clock $read $write $other (i32.load8_u offset=8 (local.get $in))))
          (return (i32.const 28)))
        (return (i32.mul (i32.const 28)
          (i32.gt_u (i32.load offset=16 (i32.add (local.get $in) (local.get $extra))) (i32.const 3)))))
      (return (call $readable (i32.load offset=16 (local.get $in)))))
    (call $writable (i32.load offset=16 (local.get $in))))
  ;; The nanoseconds until it fires. Only one to a clock ever waits.
  (func $wait (param $in i32) (param $extra i32) (result i64)
    (local $timeout i64) (local $since i64)
    (if (i32.or (i32.load8_u offset=8 (local.get $in)) (call $error (local.get $in) (local.get $extra)))
      (then (return (i64.const 0))))
    (local.set $in (i32.add (local.get $in) (local.get $extra)))
    (local.set $timeout (i64.load offset=24 (local.get $in)))
    (if (i32.and (i32.load16_u offset=40 (local.get $in)) (i32.const 1))
      (then (local.set $since (call $reading (i32.load offset=16 (local.get $in))))))
    (select (i64.sub (local.get $timeout) (local.get $since)) (i64.const 0) (i64.gt_u (local.get $timeout) (local.get $since))))
  ;; The clock moves on to the first subscription that fires, and those that are due by then give their events.
  (func $poll (param $in i32) (param $out i32) (param $count i32) (param $result i32) (param $extra i32) (result i32)
    (local $size i32) (local $end i32) (local $at i32) (local $least i64) (local $wait i64) (local $events i32)
    (local $data i64) (local $type i64) (local $error i64)
    (if (i32.eqz (local.get $count)) (then (return (i32.const 28))))
    (local.set $size (i32.add (i32.const 48) (local.get $extra)))
    (local.set $end (i32.add (local.get $in) (i32.mul (local.get $count) (local.get $size))))
    (local.set $at (local.get $in))
    (local.set $least (i64.const -1))
    (loop $next
      (local.set $wait (call $wait (local.get $at) (local.get $extra)))
      (if (i64.lt_u (local.get $wait) (local.get $least)) (then (local.set $least (local.get $wait))))
      (br_if $next (i32.ne (local.tee $at (i32.add (local.get $at) (local.get $size))) (local.get $end))))
    (loop $next
      (if (i64.eq (call $wait (local.get $in) (local.get $extra)) (local.get $least))
        (then
          ;; The events may overwrite the subscriptions.
          (local.set $data (i64.load (local.get $in)))
          (local.set $type (i64.load8_u offset=8 (local.get $in)))
          (local.set $error (i64.extend_i32_u (call $error (local.get $in) (local.get $extra))))
          (i64.store (local.get $out) (local.get $data))
          (i64.store offset=8 (local.get $out) (i64.or (local.get $error) (i64.shl (local.get $type) (i64.const 16))))
          (i64.store offset=16 (local.get $out) (i64.const 0))
          ;; Standard input is at its end, which is a hang-up.
          (i64.store offset=24 (local.get $out)
            (i64.extend_i32_u (i32.and (i64.eq (local.get $type) (i64.const 1)) (i64.eqz (local.get $error)))))
          (local.set $out (i32.add (local.get $out) (i32.const 32)))
          (local.set $events (i32.add (local.get $events) (i32.const 1)))))
      (br_if $next (i32.ne (local.tee $in (i32.add (local.get $in) (local.get $size))) (local.get $end))))
    ;; No clock may run backwards, so a wait of centuries ends early.
    (local.set $wait (i64.sub (i64.const 0x7fff_ffff_ffff_ffff) (global.get $elapsed)))
    (if (i64.gt_s (local.get $wait) (i64.const 0))
      (then (global.set $elapsed (i64.add (global.get $elapsed)
        (select (local.get $least) (local.get $wait) (i64.lt_u (local.get $least) (local.get $wait)))))))
    (i32.store (local.get $result) (local.get $events))
    (i32.const 0))
  (func (export "poll_oneoff") (param i32 i32 i32 i32) (result i32)
    (call $poll (local.get 0) (local.get 1) (local.get 2) (local.get 3) (i32.const 0)))
  (func (export "wasi_unstable poll_oneoff") (param i32 i32 i32 i32) (result i32)
    (call $poll (local.get 0) (local.get 1) (local.get 2) (local.get 3) (i32.const 8)))

  (func (export "random_get") (param $at i32) (param $length i32) (result i32)
    (loop $next
      (if (i32.eqz (local.get $length)) (then (return (i32.const 0))))
      (global.set $random (i64.add (i64.mul (global.get $random) (i64.const 6364136223846793005)) (i64.const 1)))
      (i64.store8 (local.get $at) (i64.shr_u (global.get $random) (i64.const 56)))
      (local.set $at (i32.add (local.get $at) (i32.const 1)))
      (local.set $length (i32.sub (local.get $length) (i32.const 1)))
      (br $next))
    (unreachable))

  ;; Descriptors 0, 1 and 2 are character devices until they are closed. Any other gives `badf`, which is 8.
  (func $check (param $fd i32) (result i32)
    (select (i32.const 0) (i32.const 8)
      (i32.and (i32.le_u (local.get $fd) (i32.const 2)) (i32.shr_u (global.get $open) (local.get $fd)))))
  (func $readable (param $fd i32) (result i32)
    (select (i32.const 8) (call $check (local.get $fd)) (local.get $fd)))
  (func $writable (param $fd i32) (result i32)
    (select (call $check (local.get $fd)) (i32.const 8) (local.get $fd)))
  ;; The answer to all that an open descriptor has no right to is `notcapable`, which is 76.
  (func (export "without the right") (param $fd i32) (result i32)
    (select (i32.const 8) (i32.const 76) (call $check (local.get $fd))))
  (func (export "fd_close") (param $fd i32) (result i32)
    (if (call $check (local.get $fd)) (then (return (i32.const 8))))
    (global.set $open (i32.xor (global.get $open) (i32.shl (i32.const 1) (local.get $fd))))
    (i32.const 0))
  (func (export "fd_fdstat_get") (param $fd i32) (param $result i32) (result i32)
    (if (call $check (local.get $fd)) (then (return (i32.const 8))))
    (i64.store (local.get $result) (i64.const 2))
    ;; The rights to poll, and to write or to read.
    (i64.store offset=8 (local.get $result) (select (i64.const 0x800_0040) (i64.const 0x800_0002) (local.get $fd)))
    (i64.store offset=16 (local.get $result) (i64.const 0))
    (i32.const 0))
  ;; No descriptor is a preopened folder. A C library counts them up to the first `badf`.
  (func (export "fd_prestat_get") (param i32 i32) (result i32) (i32.const 8))
  (func (export "fd_prestat_dir_name") (param i32 i32 i32) (result i32) (i32.const 8))
  (func $tell (export "fd_tell") (param $fd i32) (param i32) (result i32)
    (select (i32.const 8) (i32.const 70) (call $check (local.get $fd)))) ;; `spipe`
  (func (export "fd_seek") (param $fd i32) (param i64 i32 i32) (result i32) (call $tell (local.get $fd) (i32.const 0)))
  (func (export "fd_read") (param $fd i32) (param i32 i32) (param $result i32) (result i32)
    (if (call $readable (local.get $fd)) (then (return (i32.const 8))))
    (i32.store (local.get $result) (i32.const 0))
    (i32.const 0))

  (func (export "fd_write") (param $fd i32) (param $buffers i32) (param $count i32) (param $result i32) (result i32)
    (local $total i32)
    (if (call $writable (local.get $fd)) (then (return (i32.const 8))))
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
