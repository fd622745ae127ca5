//! Files as people have them give the clean file's result, or a message with the cause and the way out.

mod binary;

use std::process::Stdio;

use binary::{Folder, Run};

const FACTORIAL: &str = r#"(module
  ;; n! for größere n
  (func $fac (export "fac") (param $n i64) (result i64)
    (return_call $step (local.get $n) (i64.const 1)))
  (func $step (param $n i64) (param $product i64) (result i64)
    (if (result i64) (i64.eqz (local.get $n))
      (then (local.get $product))
      (else (return_call $step
        (i64.sub (local.get $n) (i64.const 1)) (i64.mul (local.get $n) (local.get $product)))))))
"#;
const ASSERTION: &str = "(assert_return (invoke \"fac\" (i64.const 5)) (i64.const 120))\n";

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

fn forms(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let marked = format!("\u{feff}{text}");
    let unwrapped = text.replacen("(module", "", 1).replacen(")))))))", "))))))", 1);
    vec![
        ("bom.wast", marked.clone().into()),
        ("utf16le.wast", utf16(&marked, u16::to_le_bytes)),
        ("utf16be.wast", utf16(&marked, u16::to_be_bytes)),
        ("utf16-unmarked.wast", utf16(text, u16::to_le_bytes)),
        ("crlf.wast", text.replace('\n', "\r\n").into()),
        ("cr.wast", text.replace('\n', "\r").into()),
        ("UPPER.WAST", text.into()),
        ("no-extension", text.into()),
        ("a größe 尾.wast", text.into()),
        ("unwrapped.wast", unwrapped.into()),
        ("short-if.wast", text.replace("(then (local.get $product))", "(local.get $product)").into()),
        ("no-break.wast", text.replace("  ", "\u{a0}\u{a0}").into()),
        ("quotes.wast", text.replace("\"fac\"", "“fac”").into()),
        ("obsolete.wast", text.replace("local.get", "get_local").into()),
    ]
}

#[track_caller]
fn assert_prints(run: &Run, stdout: &str) {
    assert!(run.status == Some(0) && run.stdout == stdout, "{stdout:?} expected: {run:#?}");
}

#[test]
fn every_form_of_a_module_runs_alike() {
    let binary = wat::parse_str(FACTORIAL).unwrap();
    for (name, bytes) in forms(FACTORIAL).into_iter().chain([("binary.wat", binary)]) {
        let folder = Folder::new();
        assert_prints(&folder.write(name, bytes).run(&["run", name, "--invoke", "fac", "5"]), "120\n");
        assert_eq!(folder.report(&["repro", name]).counts(), [1, 0, 0, 0], "{name}");
    }
}

#[test]
fn every_form_of_a_script_fails_at_the_same_line() {
    for (name, bytes) in forms(&format!("{FACTORIAL}{ASSERTION}{}", ASSERTION.replace("120", "121"))) {
        let run = Folder::new().write(name, bytes).report(&["spec", name]);
        assert_eq!(run.counts(), [1, 1, 0, 0], "{name}");
        assert_eq!(run.json()["findings"][0]["check"], format!("{name}:11"));
    }
}

#[test]
fn a_dash_is_standard_input() {
    let folder = Folder::new();
    let input = std::fs::File::open(folder.write("in", FACTORIAL).path().join("in")).unwrap();
    let output = folder.command(&["run", "-", "--invoke", "fac", "5"]).stdin(Stdio::from(input)).output();
    assert_prints(&output.unwrap().into(), "120\n");
}

#[test]
fn a_folder_gives_its_own_scripts_or_else_those_below() {
    let (folder, script) = (Folder::new(), format!("{FACTORIAL}{ASSERTION}"));
    std::fs::create_dir_all(folder.path().join("a/b")).unwrap();
    folder.write("a/b/deep.WAST", &script).write("a/notes.txt", "(");
    assert_eq!(folder.report(&["spec", "."]).counts(), [1, 0, 0, 0]);
    let run = folder.write("top.wast", script.repeat(2)).report(&["spec", "."]);
    assert_eq!(run.counts(), [2, 0, 0, 0]);
    assert!(run.stderr.contains("1 scripts in subfolders"), "{run:?}");
}

#[test]
fn obsolete_names_are_read_with_a_warning_but_stay_malformed_in_quotes() {
    let script = format!(
        "{}{ASSERTION}(assert_malformed (module quote \"(func (local i32) (drop (get_local 0)))\") \"unknown\")",
        FACTORIAL.replace("local.get", "get_local")
    );
    let run = Folder::new().write("t.wast", script).report(&["spec", "t.wast"]);
    assert_eq!(run.counts(), [2, 0, 0, 0]);
    assert!(run.stderr.contains("t.wast:4: `get_local` is obsolete; it was read as `local.get`"), "{run:?}");
}

#[test]
fn pasted_text_is_read_with_a_warning_but_stays_malformed_in_quotes() {
    let report = r#"It fails:
```wast
(module $lib (tag $oops (export “oops”)) (func (export "throw") (result i32) (throw $oops)))
(assert_unlinkable (module (import "lib" "oops" (tag))) "unknown import")
(module (import "lib" "throw" (func $throw (result i32)))
  (func $inner (result i32) (try (result i32) (do (return_call $throw)) (catch_all (i32.const 1))))
  (func (export "f") (result i32) (try (result i32) (do (call $inner)) (catch_all (i32.const 2)))))
(assert_return (invoke "f") (i32.const 2))
(assert_malformed (module quote "(func (if (i32.const 0) (nop)))") "unexpected token")
(assert_malformed (module quote "(func (export “f”))") "illegal character")
```"#;
    let run = Folder::new().write("t.md", report).report(&["spec", "t.md", "-e", "reference"]);
    assert_eq!(run.counts(), [4, 0, 0, 0]);
    for warning in
        ["t.md:2: this is Markdown", "t.md:3: typographic quotes", "t.md:5: nothing is registered as \"lib\""]
    {
        assert!(run.stderr.contains(warning), "{run:#?}");
    }
}

#[test]
fn run_calls_an_unexported_function_by_its_name() {
    let unexported = FACTORIAL.replace("(export \"fac\")", "");
    for (module, engine) in [(FACTORIAL, "reference"), (&unexported, "reference"), (&unexported, "wasmtime")]
    {
        let run = Folder::new()
            .write("t.wat", module)
            .run(&["run", "t.wat", "-e", engine, "--invoke", "$step", "4", "2"]);
        assert_prints(&run, "48\n");
    }
}

#[test]
fn run_takes_decimal_hexadecimal_and_float_spellings() {
    let echo = |ty: &str, argument: &str| {
        let module = format!("(func (export \"f\") (param {ty}) (result {ty}) (local.get 0))");
        Folder::new().write("t.wat", module).run(&["run", "t.wat", "--invoke", "f", argument])
    };
    let spellings = [
        ("i32", "-7", "-7"),
        ("i32", "0xffffffff", "-1"),
        ("i64", "-0x10", "-16"),
        ("i64", "1_000", "1000"),
        ("f32", "-.5", "-0.5"),
        ("f32", "-0", "-0.0"),
        ("f64", "0x1p-3", "0.125"),
        ("f64", "1e3", "1000.0"),
        ("f64", "-Infinity", "-inf"),
        ("f32", "nan:0x1", "nan:0x1"),
        ("v128", "i32x4 1 0 2 0", "i64x2 0x0000000000000001 0x0000000000000002"),
        ("funcref", "null", "ref.null func"),
        ("externref", "5", "ref.extern 5"),
    ];
    for (ty, argument, printed) in spellings {
        assert_prints(&echo(ty, argument), &format!("{printed}\n"));
    }
    echo("i32", "4294967296")
        .assert_refused("argument 1 of f is \"4294967296\", and its type i32 takes an integer");
    echo("i32", "1.5").assert_refused("takes an integer");
}

#[test]
fn run_traces_calls_and_exits_1_on_a_trap() {
    let folder = Folder::new();
    let traced = folder.write("t.wat", FACTORIAL).run(&["run", "t.wat", "--invoke", "fac", "3", "--trace"]);
    assert_prints(&traced, "6\n");
    assert!(traced.stderr.matches("step").count() >= 4, "{traced:?}");
    let trapped = folder.write("t.wat", "(func $f unreachable)").run(&["run", "t.wat", "--invoke", "$f"]);
    assert_eq!((trapped.status, &*trapped.stderr), (Some(1), "trap: unreachable\n"));
}

#[test]
fn a_syntax_error_shows_its_line_over_a_caret() {
    let run = Folder::new().write("t.wast", "(module\n  (func (i32.cnst 1)))").run(&["spec", "t.wast"]);
    run.assert_refused("error: t.wast:2:10: ");
    run.assert_refused("\n    (func (i32.cnst 1)))\n           ^\n");
}

#[test]
fn unusable_files_are_refused_with_their_cause() {
    let binary = wat::parse_str(FACTORIAL).unwrap();
    let unusable: [(&[u8], &str); 9] = [
        (b"\0asm\x0d\0\x01\0", "is a component"),
        (b"(component)", "is a component"),
        (&binary[..40], "truncated at offset"),
        (b"\0as", "cut short"),
        (
            b"(module (import \"spectest\" \"memory\" (func)) (func (export \"fac\") (param i64)))",
            "\"spectest\" \"memory\"",
        ),
        (b"(module\n;; gr\xf6\xdfer\n)", ":2: byte 0xf6 is not UTF-8"),
        (b"(module (memory 1 1 shared) (func (export \"fac\") (param i64)))", "threads"),
        (b"(module (func (call $nowhere)))", "$nowhere"),
        (b"", "t.wasm is empty"),
    ];
    for (bytes, cause) in unusable {
        let folder = Folder::new();
        folder.write("t.wasm", bytes).run(&["run", "t.wasm", "--invoke", "fac", "1"]).assert_refused(cause);
        folder.run(&["repro", "t.wasm"]).assert_refused(cause);
    }
}

#[test]
fn wrong_names_and_arguments_say_what_would_be_right() {
    let folder = Folder::new();
    folder.write("t.wat", FACTORIAL);
    folder.run(&["spec", "absent.wast"]).assert_refused("cannot read absent.wast");
    folder.run(&["run", "t.wat", "--invoke", "fact"]).assert_refused("there are \"fac\", $fac, $step");
    folder.run(&["run", "t.wat", "--invoke", "fac"]).assert_refused("fac takes 1 arguments (i64), and got 0");
    folder.run(&["gate", "-e", "wasmtim"]).assert_refused("`tailcheck engines` lists them");
    folder.run(&["fuzz", "--shard", "2/2"]).assert_refused("I from 0 to N - 1");
    folder.run(&["fuzz", "--json", "-", "--html", "-"]).assert_refused("only one file");
    let invalid = "(func (export \"f\") (result i32) (i64.const 0))";
    folder.write("t.wat", invalid).run(&["run", "t.wat", "--invoke", "f"]).assert_refused("type mismatch");
}

#[test]
fn input_past_a_limit_is_refused_with_the_flag_that_raises_it() {
    let folder = Folder::new();
    std::fs::File::create(folder.path().join("huge.wasm")).unwrap().set_len(64 << 30).unwrap();
    folder.run(&["repro", "huge.wasm"]).assert_refused("--max-file-size");
    folder.run(&["spec", "/dev/zero", "--max-file-size", "1"]).assert_refused("limit of 1 MiB");
    folder.write("large", " ".repeat(2 << 20));
    folder.run(&["merge", "large", "--max-file-size", "1"]).assert_refused("limit of 1 MiB");
    folder.run(&["gate", "--expect", "large", "--max-file-size", "1"]).assert_refused("limit of 1 MiB");
    folder.write("deep.wat", "(".repeat(2_000_000)).run(&["spec", "deep.wat"]).assert_refused("nesting");
    folder.write("loop.wat", "(func (export \"f\") (loop (br 0)))");
    folder.run(&["run", "loop.wat", "--invoke", "f", "--fuel", "1000"]).assert_refused("--fuel");
    folder
        .run(&["run", "loop.wat", "--invoke", "f", "-e", "wasmtime", "--timeout", "1"])
        .assert_refused("--timeout");
    folder.write("big.wat", "(memory 100) (func (export \"f\"))");
    folder.run(&["run", "big.wat", "--invoke", "f", "--max-memory", "1"]).assert_refused("--max-memory");
}

#[test]
fn a_hundred_thousand_nested_blocks_run() {
    let module = format!(
        "(func (export \"f\") (result i32) {} (i32.const 7) {})",
        "(block (result i32) ".repeat(100_000),
        ")".repeat(100_000)
    );
    assert_prints(&Folder::new().write("t.wat", module).run(&["run", "t.wat", "--invoke", "f"]), "7\n");
}
