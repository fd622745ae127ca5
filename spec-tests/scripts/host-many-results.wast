;; A tail call to a host function with arguments and results that do not fit in registers.
;; bun 1.5.0 dies of SIGSEGV, as it does on a plain call of the same function.
(module
  (import "tailcheck" "mix_iiiiiii_iiiiiFfifff"
    (func $mix (param i32 i32 i32 i32 i32 i32 i32)
      (result i32 i32 i32 i32 i32 f64 f32 i32 f32 f32 f32)))
  (func (export "run") (result i32 i32 i32 i32 i32 f64 f32 i32 f32 f32 f32)
    (return_call $mix (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0)
      (i32.const 0) (i32.const 0))))
(assert_return (invoke "run")
  (i32.const 269023260) (i32.const 1325459025) (i32.const -1816111556) (i32.const 2061210122)
  (i32.const 2016297776) (f64.const 38177.0) (f32.const 20285.0)
  (i32.const -1204167411) (f32.const 38922.0) (f32.const 61030.0) (f32.const 40904.0))
