;; The callee gets a frame of its own: its locals start at zero, and its arguments are all read
;; before any is written, even where both frames share their place on the stack.

(module
  (func $fresh (result i64) (local i32 i64 f32 f64)
    (i64.or
      (i64.or (i64.extend_i32_u (local.get 0)) (local.get 1))
      (i64.or (i64.extend_i32_u (i32.reinterpret_f32 (local.get 2))) (i64.reinterpret_f64 (local.get 3)))))
  (func (export "other") (result i64) (local i32 i64 f32 f64)
    (local.set 0 (i32.const -1)) (local.set 1 (i64.const -1))
    (local.set 2 (f32.const -1)) (local.set 3 (f64.const -1))
    (return_call $fresh))

  (func $self (export "self") (param $n i32) (result i32) (local $dirty i32)
    (if (i32.eqz (local.get $n)) (then (return (local.get $dirty))))
    (local.set $dirty (local.get $n))
    (return_call $self (i32.sub (local.get $n) (i32.const 1))))

  ;; Each hop rotates twelve arguments, more than any calling convention keeps in registers.
  (func $rotate (export "rotate") (param $n i32) (param i64 i64 i64 i64 i64 i64 i64 i64 i64 i64 i64 i64)
    (result i64)
    (if (local.get $n) (then
      (return_call $rotate (i32.sub (local.get $n) (i32.const 1))
        (local.get 12) (local.get 1) (local.get 2) (local.get 3) (local.get 4) (local.get 5)
        (local.get 6) (local.get 7) (local.get 8) (local.get 9) (local.get 10) (local.get 11))))
    (call $digits
      (call $digits
        (call $digits (i64.const 0) (local.get 1) (local.get 2) (local.get 3) (local.get 4))
        (local.get 5) (local.get 6) (local.get 7) (local.get 8))
      (local.get 9) (local.get 10) (local.get 11) (local.get 12)))
  ;; Appends four hexadecimal digits.
  (func $digits (param i64 i64 i64 i64 i64) (result i64)
    (i64.shl (local.get 0) (i64.const 16))
    (i64.or (i64.shl (local.get 1) (i64.const 12)))
    (i64.or (i64.shl (local.get 2) (i64.const 8)))
    (i64.or (i64.shl (local.get 3) (i64.const 4)))
    (i64.or (local.get 4)))

  ;; Floats arrive bit for bit.
  (func $swap (param $n i32) (param f64 f64) (result i64)
    (if (local.get $n) (then
      (return_call $swap (i32.sub (local.get $n) (i32.const 1)) (local.get 2) (local.get 1))))
    (i64.reinterpret_f64 (local.get 1)))
  (func (export "swap") (param i32) (result i64)
    (return_call $swap (local.get 0) (f64.const -0) (f64.const nan:0x1234))))
(assert_return (invoke "other") (i64.const 0))
(assert_return (invoke "self" (i32.const 3)) (i32.const 0))
(assert_return
  (invoke "rotate" (i32.const 1)
    (i64.const 1) (i64.const 2) (i64.const 3) (i64.const 4) (i64.const 5) (i64.const 6)
    (i64.const 7) (i64.const 8) (i64.const 9) (i64.const 10) (i64.const 11) (i64.const 12))
  (i64.const 0xc123_4567_89ab))
(assert_return
  (invoke "rotate" (i32.const 120_005)
    (i64.const 1) (i64.const 2) (i64.const 3) (i64.const 4) (i64.const 5) (i64.const 6)
    (i64.const 7) (i64.const 8) (i64.const 9) (i64.const 10) (i64.const 11) (i64.const 12))
  (i64.const 0x89ab_c123_4567))
(assert_return (invoke "swap" (i32.const 2)) (i64.const 0x8000_0000_0000_0000))
(assert_return (invoke "swap" (i32.const 3)) (i64.const 0x7ff0_0000_0000_1234))
