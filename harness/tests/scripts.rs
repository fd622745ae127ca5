//! `spec` and `repro` judge a script as its author means it.

mod binary;

use binary::{Folder, own_script};

const MODULE: &str = r#"(module
  (func $id (param i32) (result i32) (local.get 0))
  (func (export "id") (param i32) (result i32) (return_call $id (local.get 0)))
  (func (export "boom") (unreachable)))
"#;

/// The script is `MODULE`, `line` as line 5, and one assertion that holds.
fn spec(line: &str, engine: &str) -> binary::Run {
    let script = format!("{MODULE}{line}\n(assert_return (invoke \"id\" (i32.const 3)) (i32.const 3))");
    Folder::new().write("t.wast", script).report(&["spec", "t.wast", "-e", engine])
}

#[test]
fn the_embedded_suite_passes_whole_on_the_reference_and_on_wasmtime() {
    for engine in ["reference", "reference:plain", "wasmtime"] {
        let run = Folder::new().report(&["spec", "-e", engine, "--timeout", "60"]);
        let [passed, rest @ ..] = run.counts();
        let legacy = run.json()["skipped_by_reason"]["the engine lacks legacy-exceptions"].as_u64();
        assert_eq!(legacy, (engine == "wasmtime").then_some(10));
        assert!(
            passed > 55_000 && rest == [0, legacy.unwrap_or(0), 0] && run.status == Some(0),
            "{engine}: {:?}",
            run.counts()
        );
        for script in ["return_call", "return_call_indirect", "return_call_ref"] {
            assert!(run.json()["sections"][format!("upstream/{script}.wast")]["passed"].as_u64() > Some(40));
        }
    }
}

#[test]
fn a_wrong_assertion_fails_at_its_line_and_the_script_goes_on() {
    let wrong = [
        (r#"(assert_return (invoke "id" (i32.const 1)) (i32.const 2))"#, "wrong-result"),
        (r#"(assert_return (invoke "id" (i32.const 1)))"#, "wrong-result"),
        (r#"(assert_return (invoke "absent"))"#, "wrong-result"),
        (r#"(assert_return (invoke "boom"))"#, "wrong-trap"),
        (r#"(assert_trap (invoke "boom") "integer divide by zero")"#, "wrong-trap"),
        (r#"(assert_trap (invoke "boom") "no such trap")"#, "wrong-trap"),
        (r#"(assert_trap (invoke "id" (i32.const 1)) "unreachable")"#, "wrong-trap"),
        (r#"(assert_exception (invoke "boom"))"#, "wrong-trap"),
        (r#"(assert_exhaustion (invoke "id" (i32.const 1)) "call stack exhausted")"#, "missing-exhaustion"),
        (r#"(assert_invalid (module (func)) "type mismatch")"#, "accepts-invalid"),
        (r#"(assert_malformed (module quote "(func)") "unexpected token")"#, "accepts-invalid"),
        (r#"(assert_unlinkable (module) "unknown import")"#, "accepts-invalid"),
        (r#"(module definition (func (result i32)))"#, "rejects-valid"),
    ];
    for engine in ["reference", "wasmtime"] {
        for (line, kind) in wrong {
            let run = spec(line, engine);
            assert_eq!(
                (run.status, run.counts(), run.kinds()),
                (Some(1), [1, 1, 0, 0], vec![kind.into()]),
                "{line}"
            );
            assert_eq!(run.json()["findings"][0]["check"], "t.wast:5");
            assert!(run.stderr.contains("t.wast:5"), "{run:?}");
        }
    }
}

#[test]
fn a_saved_failure_fails_by_itself() {
    let folder = Folder::new();
    folder.write("t.wast", format!("{MODULE}(assert_return (invoke \"id\" (i32.const 1)) (i32.const 2))"));
    let report = folder.report(&["spec", "t.wast"]).json();
    assert_eq!(
        folder.report(&["spec", report["findings"][0]["file"].as_str().unwrap()]).kinds(),
        ["wrong-result"]
    );
}

#[test]
fn a_run_that_judges_nothing_has_no_verdict() {
    let folder = Folder::new();
    folder.write("bare.wast", MODULE).run(&["spec", "bare.wast"]).assert_refused("nothing was judged");
    let needs_tail_calls = own_script("operands.wast");
    folder.run(&["spec", &needs_tail_calls, "-e", "wasmtime:winch"]).assert_refused("lacks tail-call");
    folder.run(&["fuzz", "--cases", "0"]).assert_refused("nothing was judged");
}

#[test]
fn a_hang_is_a_finding_and_the_script_goes_on() {
    let script = r#"(module (func (export "spin") (loop (br 0))) (func (export "one") (result i32) (i32.const 1)))
        (assert_return (invoke "spin"))
        (assert_return (invoke "one") (i32.const 1))"#;
    let run =
        Folder::new().write("t.wast", script).report(&["spec", "t.wast", "--timeout", "2", "--fuel", "1000"]);
    assert_eq!((run.counts(), run.kinds()), ([1, 1, 0, 0], vec!["hang".into()]));
}

#[test]
fn deep_plain_recursion_is_inconclusive() {
    let script = r#"(module (func $f (export "f") (param i32) (result i32)
          (if (result i32) (local.get 0)
            (then (i32.add (i32.const 1) (call $f (i32.sub (local.get 0) (i32.const 1)))))
            (else (i32.const 0)))))
        (assert_return (invoke "f" (i32.const 10)) (i32.const 10))
        (assert_return (invoke "f" (i32.const 5000000)) (i32.const 5000000))"#;
    let run = Folder::new().write("t.wast", script).report(&["spec", "t.wast"]);
    assert_eq!((run.status, run.counts()), (Some(0), [1, 0, 0, 1]));
    assert_eq!(run.json()["inconclusive_by_reason"]["deep plain recursion"], 1);
}

#[test]
fn a_skipped_module_excuses_only_what_it_could_have_changed() {
    let script = r#"(module $a (global (export "g") (mut i32) (i32.const 0)))
        (register "a")
        (module (import "a" "g" (global (mut i32)))
          (func $set (global.set 0 (i32.const 1))) (func $start (return_call $set)) (start $start))
        (assert_return (get $a "g") (i32.const 1))
        (module (global (export "g") i32 (i32.const 0)))
        (assert_return (get "g") (i32.const 1))"#;
    let run = Folder::new().write("t.wast", script).report(&["spec", "t.wast", "-e", "wasmtime:winch"]);
    assert_eq!(run.counts(), [0, 1, 0, 1]);
    assert_eq!(run.json()["findings"][0]["check"], "t.wast:7");
}

#[test]
fn a_call_into_a_module_past_a_limit_is_counted_under_that_limit() {
    let wide = "i32 ".repeat(1001);
    let script =
        format!(r#"(module (func (param {wide})) (func (export "f"))) (assert_return (invoke "f"))"#);
    let run = Folder::new().write("t.wast", script).report(&["spec", "t.wast"]);
    assert_eq!(run.counts(), [0, 0, 0, 1]);
    assert_eq!(run.json()["inconclusive_by_reason"]["a limit of the engine"], 1);
}

#[test]
fn what_the_specification_leaves_open_is_inconclusive_by_its_reason() {
    let open = [
        (
            "(func (export \"f\") (result i32) (i32.reinterpret_f32 (f32.div (f32.const 0) (f32.const 0))))",
            "NaN bits",
        ),
        ("(memory 0) (func (export \"f\") (result i32) (memory.grow (i32.const 1000)))", "failed grow"),
        ("(func (export \"f\") (loop (br 0)))", "the reference ran out of fuel or memory"),
        (
            "(func (export \"f\") (result v128) (i32x4.relaxed_trunc_f32x4_s (v128.const f32x4 nan inf 0 0)))",
            "relaxed SIMD",
        ),
    ];
    for (module, reason) in open {
        let run = Folder::new().write("t.wat", module).report(&[
            "repro",
            "t.wat",
            "--fuel",
            "1000",
            "--max-memory",
            "1",
        ]);
        assert_eq!(run.json()["inconclusive_by_reason"][reason], 1, "{run:?}");
        run.assert_refused(reason);
    }
}

#[test]
fn a_returned_nan_is_compared_as_a_nan() {
    let module = "(func (export \"f\") (param f32) (result f32) (f32.div (local.get 0) (local.get 0)))";
    assert_eq!(Folder::new().write("t.wat", module).report(&["repro", "t.wat"]).counts(), [1, 0, 0, 0]);
}

#[test]
fn repro_shows_reference_and_engine_side_by_side() {
    let module = r#"(func $pair (param i32 i32) (result i32 i32 i32) (i32.const 9) (local.get 0) (local.get 1))
        (func (export "f") (result i32 i32 i32) (return_call $pair (i32.const 1) (i32.const 2)))"#;
    let run = Folder::new().write("t.wat", module).run(&["repro", "t.wat", "-e", "faulty:swapped-arguments"]);
    expect_test::expect![[r#"
        FAIL wrong-result  t.wat: (invoke "f")
             reference      faulty:swapped-arguments
             (i32.const 9)  (i32.const 9)
          ≠  (i32.const 1)  (i32.const 2)
          ≠  (i32.const 2)  (i32.const 1)"#]]
    .assert_eq(run.stdout.split("\n\n").next().unwrap());
    assert_eq!(run.status, Some(1));
}

#[test]
fn repro_and_reduce_take_a_libfuzzer_artifact() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path().join("chain")).unwrap();
    let diverges = |seed: &u64| {
        let mut bytes = vec![0; 600];
        fastrand::Rng::with_seed(*seed).fill(&mut bytes);
        folder.write("chain/crash-1", bytes).run(&["repro", "chain/crash-1", "-e", "faulty:leak"]).status
            == Some(1)
    };
    assert!((0..20).any(|seed| diverges(&seed)));
    assert_eq!(folder.report(&["repro", "chain/crash-1"]).counts(), [1, 0, 0, 0]);
    assert_eq!(
        folder.run(&["reduce", "chain/crash-1", "-o", "small.wast", "-e", "faulty:leak"]).status,
        Some(1)
    );
    assert_eq!(folder.report(&["spec", "small.wast", "-e", "faulty:leak"]).kinds(), ["stack-growth"]);
    folder.run(&["reduce", "small.wast", "-o", "other.wast"]).assert_refused("does not diverge");
    assert!(!folder.path().join("other.wast").exists());
}
