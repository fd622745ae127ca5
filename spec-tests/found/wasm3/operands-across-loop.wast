;; tailcheck finding, format 1
;; engine: cli:wasm3 {}
;; version: command line with WASI, linked modules merged
;; settings: default
;; kind: wrong-result
;; expected: (i64.const 170190794719365)
;; actual: (i64.const 167992308334725)
(module
  (type $t0 (func))
  (type $t2 (func))
  (table 0 funcref)
  (global $g0 (mut i64) (i64.const 1))
  (global $g1 (mut i32) (i32.const 0))
  (start $f3)
  (elem declare func $f0)
  (func $f0 (type $t0))
  (func $f1 (result i64) (local i32 i64 i64)
    (i64.add
      (i64.extend_i32_u (i32.const 0)
        (local.set 2
          (i64.add
            (i64.extend_i32_u (i32.wrap_i64 (global.get $g0))
              (local.set 2
                (i64.add
                  (i64.extend_i32_u (i32.wrap_i64 (global.get $g0))
                    (local.set 2
                      (i64.add
                        (i64.extend_i32_u
                          (i32.reinterpret_f32 (f32.convert_i32_s (i32.wrap_i64 (global.get $g0)))
                            (local.set 2
                              (i64.add
                                (i64.extend_i32_u
                                  (i32.reinterpret_f32
                                    (f32.reinterpret_i32 (i32.wrap_i64 (global.get $g0)))
                                    (local.set 2
                                      (i64.add
                                        (i64.extend_i32_u (i32.wrap_i64 (global.get $g0))
                                          (local.set 2
                                            (i64.add
                                              (i64.extend_i32_u
                                                (i32.reinterpret_f32
                                                  (f32.reinterpret_i32
                                                    (i32.wrap_i64 (global.get $g0)))
                                                  (loop
                                                    (global.set $g0
                                                      (i64.rotl
                                                        (i64.add
                                                          (i64.extend_i32_u (local.get 0)
                                                            (local.set 1
                                                              (i64.add
                                                                (i64.extend_i32_u
                                                                  (i32.reinterpret_f32
                                                                    (f32.reinterpret_i32
                                                                      (i32.wrap_i64 (global.get $g0)))))
                                                                (local.get 1))))
                                                          (local.get 1))
                                                        (i64.const 7)))
                                                    (global.set $g1
                                                      (i32.sub (global.get $g1) (i32.const 1)))
                                                    (br_if 0 (global.get $g1)))
                                                  (local.set 2 (global.get $g0))))
                                              (local.get 2))))
                                        (local.get 2)))))
                                (local.get 2)))))
                        (local.get 2))))
                  (local.get 2))))
            (local.get 2))))
      (local.get 2)))
  (func (export "repeat") (param i32) (result i64) (global.set $g1 (local.get 0)) (call $f1))
  (func $f3 (type $t2) (drop (i32.const 0))))
(assert_return (invoke "repeat" (i32.const 629)) (i64.const 170190794719365))
