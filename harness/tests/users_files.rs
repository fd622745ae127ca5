//! Files as compiler authors and bug reporters bring them.

mod binary;

use binary::{Folder, Run, installed};

const SWAPPED: [&str; 2] = ["-e", "faulty:swapped-arguments"];

fn file(name: &str) -> String {
    format!("{}/tests/files/{name}", env!("CARGO_MANIFEST_DIR"))
}

fn on(command: &str, name: &str, args: &[&str]) -> Run {
    Folder::new().run(&[&[command, &file(name)], args].concat())
}

fn on_text(command: &str, text: &str, args: &[&str]) -> Run {
    Folder::new().write("t", text).run(&[&[command, "t"], args].concat())
}

#[track_caller]
fn assert_says(run: Run, status: i32, words: &[&str]) {
    let all = format!("{}{}", run.stdout, run.stderr);
    assert!(
        run.status == Some(status) && words.iter().all(|word| all.contains(word)),
        "{words:?} expected: {run:#?}"
    );
}

const BLAME: &str = "missed-tail-call.wat:5: `call $even` in $odd";

#[test]
fn the_plain_call_that_keeps_frames_is_named() {
    let long = ["--invoke", "even", "1000000"];
    assert_says(on("run", "missed-tail-call.wat", &long), 1, &[BLAME, "it is in tail position"]);
    assert_says(on("repro", "missed-tail-call.wat", &long), 2, &[BLAME, "100000 tail calls ran"]);
    assert_says(on("repro", "missed-tail-call.wat", &[]), 0, &[BLAME]);
    let json = on("run", "missed-tail-call.wat", &[&long[..], &["--json", "-"]].concat()).json();
    assert_eq!(json["growth"][0]["calls"][0]["tail_position"], true);

    let sum = "(func $f (export \"f\") (result i32)\n(call $f)\n(i32.add (i32.const 1)))";
    assert_says(
        on_text("run", sum, &["--invoke", "f"]),
        1,
        &["t:2: `call $f`", "`i32.add` at t:3 runs after it"],
    );
}

#[test]
fn max_depth_is_the_most_frames_that_may_be_live() {
    for engine in ["reference", "wasmi"] {
        let with = |depth| {
            on("run", "missed-tail-call.wat", &["--invoke", "even", "10", "--max-depth", depth, "-e", engine])
        };
        assert_says(with("6"), 0, &["1"]);
        assert_says(with("5"), 1, &["more than 5 frames", BLAME]);
    }
}

#[test]
fn a_chain_that_a_tool_has_made_grow_is_explained() {
    let module = |call| {
        format!(
            r#"(module (func $f (export "f") (param i32) (if (local.get 0) (then ({call} $f (i32.sub (local.get 0) (i32.const 1)))))))"#
        )
    };
    let folder = Folder::new();
    folder.write("t.wast", module("return_call") + r#"(invoke "f" (i32.const 100000))"#);
    folder
        .write("plain.wasm", wat::parse_str(module("call")).unwrap())
        .write("tail.wasm", wat::parse_str(module("return_call")).unwrap());
    let tool = "rewrite:if cmp -s {} tail.wasm; then cp plain.wasm {out}; else cp {} {out}; fi";
    assert_says(
        folder.run(&["repro", "t.wast", "-e", tool]),
        1,
        &["in the tool's output", "`call $f` in $f"],
    );
}

#[test]
fn every_module_that_a_file_never_calls_is_exercised() {
    assert_says(
        on("repro", "two-bare-modules.wast", &SWAPPED),
        1,
        &["wast:1: (invoke \"first\"", "wast:4: (invoke \"second\""],
    );
    assert_says(on("repro", "two-bare-modules.wast", &[]), 0, &["2 passed"]);
}

#[test]
fn a_module_with_nothing_run_costs_the_file_its_verdict() {
    let sound = r#"(module (func (export "f"))) (assert_return (invoke "f"))"#;
    for (module, why) in [
        (r#"(module (memory 0) (data (i32.const 1) "x") (func))"#, "fails while it is instantiated"),
        ("(module (func (param (ref none))))", "none of the module's functions can be called"),
        ("(module (func (call 0)))", "deep plain recursion"),
    ] {
        assert_says(on_text("repro", &format!("{sound}\n{module}"), &[]), 2, &["t:2", why]);
    }
    assert_says(
        on_text("repro", &format!("{sound} (module (func (i32.add)))"), &[]),
        0,
        &["the engine rejects it too"],
    );
}

#[test]
fn one_open_call_leaves_the_others_their_verdict() {
    assert_says(
        on("repro", "one-open-call.wast", &[]),
        0,
        &["(invoke \"noise\"): NaN bits", "1009 tail calls"],
    );
}

#[test]
fn text_is_read_as_binaryen_reads_it() {
    assert_says(on("run", "folded-try-with-pop.wat", &["--invoke", "f"]), 0, &["1\n", "`pop`"]);
    assert_says(on("repro", "undeclared-ref-func.wat", &SWAPPED), 1, &["not declared"]);
    let pair = "(tuple.make 2 (i32.const 3) (i64.const 4))";
    for (fields, code, remark) in [
        ("", format!("(tuple.extract 2 1 {pair})"), "tuples"),
        ("", format!("(tuple.drop 2 {pair}) (i64.const 4)"), "tuples"),
        (
            "",
            format!("(local $x (tuple i32 i64)) (local.set $x {pair}) (tuple.extract 2 1 (local.get $x))"),
            "tuples",
        ),
        (
            "",
            format!(
                "(local (tuple i32 i64)) {pair} local.tee 0 tuple.extract 2 0 i32.const 1 i32.add i64.extend_i32_u"
            ),
            "tuples",
        ),
        (
            &format!("(global $g (mut (tuple i32 i64)) {pair})"),
            "(tuple.extract 2 1 (global.get $g))".into(),
            "tuples",
        ),
        (
            "(type $s (struct i32 (mut i64)))",
            format!("(struct.get $s 1 (struct.new $s {pair}))"),
            "lacks `(field",
        ),
        (
            "(type $a (array (field $x i64)))",
            "(array.get $a (array.new_fixed $a 1 (i64.const 4)) (i32.const 0))".into(),
            "is in `(field",
        ),
        ("(func $g) (elem declare $g)", "(i64.const 4)".into(), "lacks `func`"),
        (r#"(memory 1) (export "m" (memory $0))"#, "(i64.const 4)".into(), "read as an index"),
        ("", "(if (i32.const 1) (then (return (i64.const 4))) (else (loop (br 0))))".into(), "never ends"),
    ] {
        let text = format!(r#"(module {fields} (func (export "f") (result i64) {code}))"#);
        assert_says(on_text("run", &text, &["--invoke", "f"]), 0, &["4\n", remark]);
    }
    on_text("repro", "(module (func (try (do)\n(catch_all (i32.oops)))))", &[]).assert_refused("t:2:");
    on_text("repro", "(module (global stringref))", &[]).assert_refused("the stringref proposal");
}

#[test]
fn a_module_is_found_in_javascript() {
    assert_says(
        on("repro", "module-in-javascript.js.txt", &[]),
        0,
        &["this is JavaScript", "1 tail call ran"],
    );
    let text = r#"(module (func (export "f") (result i32) (i32.const -77)))"#;
    let wasm = wat::parse_str(text).unwrap();
    let each = |spell: fn(&u8) -> String| String::from_iter(wasm.iter().map(spell));
    let (base64, hex) = (data_encoding::BASE64.encode(&wasm), data_encoding::HEXLOWER.encode(&wasm));
    for bytes in [
        format!("new Int8Array([{}])", each(|byte| format!("{}, ", *byte as i8))),
        format!("Uint8Array.of({})", each(|byte| format!("{byte:#04x}, // it's ]\n"))),
        format!("Buffer.from('{base64}', 'base64')"),
        format!("atob(\"{}\" +\n\"{}\")", &base64[..12], &base64[12..]),
        format!("Buffer.from(`{}\n  {}`, 'hex')", &hex[..20], &hex[20..]),
        format!("bytesOf('{}')", each(|byte| format!("\\x{byte:02x}"))),
        format!("wasmTextToBinary(`\n{text}`)"),
    ] {
        let script = format!("(async () => {{ const list = [0, 1]; new WebAssembly.Module({bytes}); }})();");
        assert_says(on_text("run", &script, &["--invoke", "f"]), 0, &["-77\n"]);
    }
    on_text("repro", "const builder = new WasmModuleBuilder();", &[])
        .assert_refused("have it write the bytes");
}

#[test]
fn a_finding_survives_a_mail_and_a_web_page() {
    let finding = r#";; tailcheck finding, format 1
;; engine: faulty:resume-swaps-arguments
;; settings: yields=fuel
;; kind: wrong-result
(module
  (func $first (param i32 i32) (result i32) (local.get 0))
  (func (export "the first") (result i32) (return_call $first (i32.const 1) (i32.const 2))))
(assert_return (invoke "the first") (i32.const 1))
"#;
    for pasted in [
        format!("Hello,\n\n> {}\nRegards :)\n", finding.replace('\n', "\n> ")),
        finding.replace("settings: ", "settings:\n").replace("\"the first\")", "\"the\nfirst\")"),
        finding.replace('"', "&quot;").replace("  ", "&nbsp; "),
        finding.replace(' ', "\u{a0}").replace("the\u{a0}", "the ").replace('\n', "\n\n"),
        format!("It fails:\n```wast\n{finding}```\n"),
    ] {
        // The fault needs the header's setting.
        assert_says(on_text("repro", &pasted, &["-e", "faulty:resume-swaps-arguments"]), 1, &["the first"]);
        assert_says(on_text("export", &pasted, &["--to", "markdown", "-o", "-"]), 0, &["yields=fuel"]);
    }
}

#[test]
fn an_optimizer_gets_the_file_as_it_is() {
    let (folder, text) = (Folder::new(), "(module (func $private (return_call $other)) (func $other))");
    folder.write("t.wat", text).write("t.wasm", wat::parse_str(text).unwrap());
    let tool = "rewrite:if cmp -s {} t.wasm; then kill -SEGV $$; fi; cp {} {out}";
    assert_says(folder.run(&["repro", "t.wat", "-e", tool]), 1, &["FAIL crash"]);
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn binaryen_fails_on_the_users_own_modules() {
    let old = format!("rewrite:{} -all --gufa {{}} -o {{out}}", installed("binaryen-121/bin/wasm-opt"));
    assert_says(on("repro", "optimizer-bug-excused.wat", &["-e", &old]), 1, &["FAIL"]);
    let (node, tool) = (installed("node/bin/node"), installed("binaryen/bin/wasm-opt"));
    let new = format!(
        "rewrite:{node} {tool} -all --disable-custom-descriptors --disable-compact-imports --dae2 {{}} -o {{out}}"
    );
    assert_says(on("repro", "optimizer-sees-other-module.wat", &["-e", &new]), 1, &["FAIL"]);
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn a_module_with_legacy_handlers_is_exported_for_v8() {
    let folder = Folder::new();
    assert_eq!(
        folder.run(&["export", &file("legacy-handler.wast"), "--to", "wasm", "-o", "t.wasm"]).status,
        Some(0)
    );
    let run = "new WebAssembly.Instance(new WebAssembly.Module(fs.readFileSync('t.wasm'))).exports._start()";
    let mut node = std::process::Command::new(installed("node/bin/node"));
    assert!(node.args(["-e", run]).current_dir(folder.path()).status().unwrap().success());
}

#[test]
fn a_draft_of_gc_is_named_as_the_cause() {
    let text = "(module\n (type $t (func_subtype (result f64) func)))";
    assert_says(on_text("repro", text, &[]), 2, &["t:2:", "`func_subtype` is from a draft of GC"]);
}
