//! What no script can assert of legacy exceptions.

use tailcheck_interp::Value::I32;
use tailcheck_interp::{LoadErrorKind, Module};

use crate::{new_store, run_in};

#[test]
fn a_caught_exception_outlives_collections_until_it_is_rethrown() {
    let text = r#"(type $box (struct (field i32))) (tag $e (param (ref $box)))
        (func $litter (local $n i32)
          (loop (drop (struct.new $box (i32.const 0)))
                (br_if 0 (i32.lt_u (local.tee $n (i32.add (local.get $n) (i32.const 1))) (i32.const 20000)))))
        (func (export "run") (result i32)
          try (result (ref $box))
            try (throw $e (struct.new $box (i32.const 7))) catch_all (call $litter) rethrow 0 end
            unreachable
          catch $e end
          (struct.get $box 0))"#;
    assert_eq!(run_in(&mut new_store(), text), Ok(vec![I32(7)]));
}

#[test]
fn caught_exceptions_count_towards_the_size_of_a_frame() {
    let text = format!("(func {} {})", "try catch_all ".repeat(70_000), "end ".repeat(70_000));
    let error = Module::new(&wat::parse_str(text).unwrap()).unwrap_err();
    assert!(matches!(error.kind, LoadErrorKind::Limit(_)), "{error}");
}
