use super::mend;

/// Asserts that `pasted` is mended to the module that `clean` spells, and gives the lines of the remarks.
#[track_caller]
fn remarks(pasted: &str, clean: &str) -> Vec<u32> {
    let mended = mend(pasted);
    let binary = |text: &str| wat::parse_str(text).unwrap_or_else(|error| panic!("{error}"));
    assert_eq!(binary(&mended.text), binary(clean), "{}", mended.text);
    assert_eq!(mended.text.matches('\n').count(), pasted.matches('\n').count());
    mended.remarks.into_iter().map(|(line, _)| line).collect()
}

#[test]
fn obsolete_names_are_replaced_outside_strings() {
    let mended = mend(r#"(module get_local "get_local" i32.trunc_u:sat/f64 i32.wrap/i64)"#);
    assert_eq!(mended.text, r#"(module local.get "get_local" i32.trunc_sat_f64_u i32.wrap_i64)"#);
    assert_eq!(mended.remarks.len(), 3);
}

#[test]
fn a_finding_whose_result_is_an_exception_reads_back() {
    let case = crate::formats::read::test_case(r#"(module) (assert_return (invoke "f") (ref.exn))"#);
    let written = crate::formats::write::script(&case, crate::formats::write::ModuleForm::Text);
    assert!(written.contains("(ref.exn)"), "{written}");
}

#[test]
fn fields_among_commands_become_a_module() {
    assert_eq!(mend("(func) (memory 1)\n(invoke \"f\")").text, "(module (func) (memory 1))\n(invoke \"f\")");
}

#[test]
fn the_arms_of_a_short_if_get_their_names() {
    for (short, full) in [
        ("(if (local.get 0) (nop))", "(if (local.get 0) (then (nop)))"),
        ("(local.get 0) (if (nop))", "(local.get 0) (if (then (nop)))"),
        ("(if $l (local.get 0) (br $l)(nop))", "(if $l (local.get 0) (then (br $l)) (else (nop)))"),
        ("(if (local.get 0) (nop) (else (return)))", "(if (local.get 0) (then (nop)) (else (return)))"),
        ("(if (local.get 0) (then (nop)) (return))", "(if (local.get 0) (then (nop)) (else (return)))"),
        (
            "(if (if (result i32) (local.get 0) (i32.const 1) (i32.const 2)) (if (local.get 0) (nop)))",
            "(if (if (result i32) (local.get 0) (then (i32.const 1)) (else (i32.const 2))) (then (if (local.get 0) (then (nop)))))",
        ),
    ] {
        let function = |code| format!("(func (param i32)\n{code})");
        assert_eq!(remarks(&function(short), &function(full))[0], 2);
    }
}

#[test]
fn a_folded_try_is_read_wherever_an_expression_may_stand() {
    for (folded, flat) in [
        ("(try (do))", "try end"),
        (
            "(try $l (do (br $l))(catch $e drop)(catch_all (rethrow $l)))",
            "try $l br $l catch $e drop catch_all rethrow $l end",
        ),
        ("(try $l (do (try (do nop) (delegate\n$l))))", "try $l try nop delegate $l end"),
        (
            "(if (try (result i32) (do i32.const 1) (catch $e)) (then))",
            "try (result i32) i32.const 1 catch $e end if end",
        ),
    ] {
        let function = |code| format!("(tag $e (param i32)) (func {code})");
        assert_eq!(remarks(&function(folded), &function(flat)), [0; 0]);
    }
    remarks("(func (if (i32.const 1) (try (do nop))))", "(func i32.const 1 if try nop end end)");
}

#[test]
fn typography_is_undone_in_code_and_kept_in_strings() {
    let pasted = "(func\u{a0}(export “a”) (export \"b”) ;; “\n(export „c“) (; \" ;) (result\u{2003}i32)\n\u{200b}(i32.const −1))\n(data \"“\u{a0}\\\"−\")";
    let clean = "(func (export \"a\") (export \"b\") (export \"c\") (result i32) (i32.const -1)) (data \"“\u{a0}\\\"−\")";
    assert_eq!(remarks(pasted, clean), [1, 1, 3, 3]);
}

#[test]
fn only_the_code_of_a_report_in_markdown_is_read() {
    for (report, line) in [
        ("```\n(func)\n```", 1),
        (
            "It “crashes” (always):\n\n  ````wat\n(func)````\nRun\n```sh\n$ wasmtime a.wat\n```\n```\n(core dumped)\n```\n",
            3,
        ),
        ("~~~lisp\n;; a.wat\n(func)\n", 1),
    ] {
        assert_eq!(remarks(report, "(func)"), [line]);
    }
}
