//! The `js:` adapter, against real runtimes and against one that is made to misbehave.

mod binary;

use binary::{Folder, Run, installed, own_script};

const INTERFACE: &str = include_str!("scripts/interface.wast");
const JAVASCRIPT: &str = include_str!("scripts/javascript.wast");

fn runtimes() -> [String; 4] {
    let spidermonkey = format!("PYTHONPATH={} python3 -m pythonmonkey.cli.pmjs", installed("pythonmonkey"));
    [
        spidermonkey,
        installed("node/bin/node"),
        installed("bun/bin/bun"),
        installed("deno/bin/deno") + " run -A",
    ]
    .map(|command| format!("js:{command}"))
}

/// Runs a script that calls "doomed" and then one that does not, on a node that has first run `preload`.
fn with_preload(variables: &str, preload: &str) -> Run {
    let script = |name| {
        format!(
            r#"(module (func (export "{name}") (result f32) (f32.const 1))) (assert_return (invoke "{name}") (f32.const 1))"#
        )
    };
    let folder = Folder::new();
    folder.write("a.wast", script("doomed")).write("b.wast", script("fine")).write("preload.cjs", preload);
    let engine = format!("js:{variables} {} --require ./preload.cjs", installed("node/bin/node"));
    folder.report(&["spec", "a.wast", "b.wast", "-j", "1", "--timeout", "3", "-e", &engine])
}

/// The same, with JavaScript in place of the export "doomed".
fn with_doomed_export(body: &str) -> Run {
    let preload = format!(
        r#"const {{ writeSync }} = require("node:fs");
           const Real = WebAssembly.Instance;
           WebAssembly.Instance = function (...args) {{
             const {{ exports }} = new Real(...args);
             return {{ exports: exports.doomed ? {{ doomed() {{ {body} }} }} : exports }};
           }};"#
    );
    with_preload("", &preload)
}

#[track_caller]
fn assert_costs_one_case(run: &Run, kind: &str, words: &str) {
    assert_eq!((run.counts(), run.kinds()), ([1, 1, 0, 0], vec![kind.into()]), "{run:#?}");
    assert!(run.stdout.contains(words), "{run:#?}");
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn every_runtime_carries_every_value_and_failure() {
    let folder = Folder::new();
    folder.write("interface.wast", INTERFACE).write("javascript.wast", JAVASCRIPT);
    let assertions = [INTERFACE, JAVASCRIPT].concat().matches("(assert_").count() as u64;
    for engine in runtimes() {
        let run = folder.report(&["spec", "interface.wast", "javascript.wast", "-e", &engine]);
        assert_eq!(run.counts(), [assertions, 0, 0, 0], "{engine}: {run:#?}");
    }
}

#[test]
#[ignore = "needs jsc"]
fn a_bare_shell_runs_the_driver_or_shows_its_own_error() {
    let folder = Folder::new();
    let run = folder.write("interface.wast", INTERFACE).report(&["spec", "interface.wast", "-e", "js:jsc"]);
    assert_eq!(run.counts(), [INTERFACE.matches("(assert_").count() as u64, 0, 0, 0], "{run:#?}");
    for (engine, cause) in
        [("js:jsc -e 'readline = 0'", "can read no input"), ("js:jsc --useWasm=0", "WebAssembly")]
    {
        folder.run(&["spec", "interface.wast", "-e", engine]).assert_refused(cause);
    }
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn a_compiling_tier_may_word_its_traps_in_another_way() {
    let folder = Folder::new();
    let engine = format!("js:BUN_JSC_useWasmIPInt=0 {}", installed("bun/bin/bun"));
    let run = folder.write("javascript.wast", JAVASCRIPT).report(&["spec", "javascript.wast", "-e", &engine]);
    assert!(matches!(run.counts(), [(1..), 0, 0, 0]), "{run:#?}");
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn every_runtime_runs_tail_calls_to_the_host_and_across_modules() {
    let scripts =
        ["host.wast", "host-traps.wast", "host-exceptions.wast", "across-modules.wast", "handlers.wast"]
            .map(own_script);
    for engine in runtimes() {
        let args = [&["spec", "-e", &engine][..], &scripts.each_ref().map(String::as_str)].concat();
        let run = Folder::new().report(&args);
        assert!(matches!(run.counts(), [(1..), 0, 0, 0]), "{engine}: {run:#?}");
    }
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn a_module_past_a_limit_is_not_judged() {
    let folder = Folder::new();
    let script =
        |fields: String| format!(r#"(module {fields} (func (export "f"))) (assert_return (invoke "f"))"#);
    let wide = |list: &str, count| script(format!("(func ({list} {}) (unreachable))", "i32 ".repeat(count)));
    let past = [wide("param", 1001), wide("result", 1001), wide("local", 50_001)].concat();
    folder.write("wide.wast", wide("param", 1000) + &past + &script("(table 10000001 funcref)".into()));
    for engine in
        runtimes().into_iter().chain([format!("js:{} --wasm-lazy-validation", installed("node/bin/node"))])
    {
        let run = folder.report(&["spec", "wide.wast", "-e", &engine]);
        assert_eq!(run.counts(), [1, 0, 0, 4], "{engine}: {run:#?}");
    }
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn javascript_itself_calls_an_export_that_needs_no_bridge() {
    assert_costs_one_case(&with_doomed_export("return 2"), "wrong-result", "f32.const 2");
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn a_runtime_that_dies_costs_one_case() {
    assert_costs_one_case(&with_doomed_export("process.kill(process.pid, 'SIGTRAP')"), "crash", "SIGTRAP");
    assert_costs_one_case(
        &with_doomed_export("writeSync(2, 'goodbye'); process.exit(3)"),
        "crash",
        "goodbye",
    );
    assert_eq!(with_doomed_export("process.kill(process.pid, 'SIGKILL')").counts(), [1, 0, 0, 1]);
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn a_runtime_that_hangs_floods_or_talks_nonsense_costs_one_case() {
    let sleep = "Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)";
    assert_costs_one_case(&with_doomed_export(sleep), "hang", "timeout");
    assert_costs_one_case(&with_doomed_export("for (;;) writeSync(1, 'x'.repeat(9999))"), "crash", "flooded");
    assert_costs_one_case(&with_doomed_export(r"writeSync(1, '@tailcheck ]\n')"), "crash", "no sense");
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn an_error_that_the_javascript_api_never_throws_is_a_finding() {
    for thrown in ["new TypeError('odd')", "new RangeError('odd')", "new Error('odd')"] {
        assert_costs_one_case(&with_doomed_export(&format!("throw {thrown}")), "crash", "Error: odd");
    }
    assert_costs_one_case(&with_doomed_export("throw undefined"), "crash", "undefined: was thrown");
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn lazy_validation_is_sound_but_to_accept_an_invalid_module_is_not() {
    let folder = Folder::new();
    folder.write(
        "invalid.wast",
        r#"(assert_invalid (module (func $f) (func (result i32) (return_call $f))) "type mismatch")"#,
    );
    // One engine compiles an empty module in place of an invalid one. The other validates nothing.
    folder.write("blind.cjs", "WebAssembly.validate = () => true").write(
        "lax.cjs",
        "const Real = WebAssembly.Module;
         WebAssembly.Module = function (b) { return new Real(WebAssembly.validate(b) ? b : b.slice(0, 8)) }",
    );
    let run = |flags: &str| {
        let engine = format!("js:{} {flags}", installed("node/bin/node"));
        folder.report(&["spec", "invalid.wast", "-e", &engine])
    };
    assert_eq!(run("--wasm-lazy-validation").counts(), [1, 0, 0, 0]);
    for broken in ["--require ./lax.cjs", "--wasm-lazy-validation --require ./blind.cjs"] {
        assert_eq!(run(broken).kinds(), ["accepts-invalid"], "{broken}");
    }
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn a_runtime_may_print_and_may_use_its_standard_streams() {
    let chatter = "for (const fd of [1, 2]) writeSync(fd, 'chatter'.repeat(100000)); return 1";
    assert_eq!(with_doomed_export(chatter).counts(), [2, 0, 0, 0]);
    assert_eq!(with_preload("", "process.stdin; console.log('hello')").counts(), [2, 0, 0, 0]);
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn variables_before_the_program_reach_it() {
    with_preload("WORDS='set outside'", "console.error(process.env.WORDS); process.exit(1)")
        .assert_refused("set outside");
}

#[test]
fn a_command_that_is_no_runtime_is_a_start_up_error() {
    let script = own_script("host-traps.wast");
    for (engine, cause) in [
        ("js:", "names no program"),
        ("js:/no/such/node", "cannot run /no/such/node"),
        ("js:false", "did not run the driver"),
        ("js:yes", "flooded"),
    ] {
        Folder::new().run(&["spec", &script, "-e", engine]).assert_refused(cause);
    }
}
