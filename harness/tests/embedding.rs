//! Calls as embedders make them: faults at the host's boundary, tiers, callers, and flags as settings.

mod binary;

use binary::{Folder, Run, installed, own_script};

const TAILCHECK: &str = env!("CARGO_BIN_EXE_tailcheck");

#[test]
fn faults_at_the_boundary_fail_the_gate_linked_and_behind_an_adapter() {
    for fault in ["host-loses-reference", "host-loses-stack-argument", "host-loses-result", "stale-memory"] {
        for engine in [format!("faulty:{fault}"), format!("exec:'{TAILCHECK}' serve faulty:{fault}")] {
            let run = Folder::new().report(&["gate", "--stop-on-first", "--no-reduce", "-e", &engine]);
            assert_eq!(run.status, Some(1), "{engine}: {}", run.stderr);
        }
    }
}

/// A job on a node that has first run `preload`.
fn on_node(preload: &str, job: &[&str]) -> Run {
    let engine = format!("js:{} --require ./preload.cjs", installed("node/bin/node"));
    Folder::new()
        .write("preload.cjs", preload)
        .report(&[job, &["--stop-on-first", "-j1", "-e", &engine]].concat())
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn faults_at_the_boundary_fail_the_gates_script_in_javascript() {
    let script = own_script("host-relays.wast");
    for (call, status) in [
        ("return host(...args)", 0),
        ("return host(...args.map((arg, at) => (at > 0 && Object(arg) === arg ? null : arg)))", 1),
        ("if (args.length > 9) args[9] = args[1]; return host(...args)", 1),
        (
            "const results = host(...args); if (results?.length > 2) results[2] = results[0]; return results",
            1,
        ),
        (
            "const view = () => new Uint8Array(memory.buffer), stale = view().slice(), results = host(...args); view().set(stale); return results",
            1,
        ),
    ] {
        let preload = format!(
            r#"const Real = WebAssembly.Instance;
               WebAssembly.Instance = function (module, imports) {{
                 const wrap = (host) => (...args) => {{ {call} }};
                 const tailcheck = new Proxy({{}}, {{ get: (_, name) => (name.startsWith("relay_i") ? wrap : (host) => host)(imports.tailcheck[name]) }});
                 const instance = new Real(module, imports && {{ ...imports, tailcheck }}), {{ memory }} = instance.exports;
                 return instance;
               }};"#
        );
        assert_eq!(on_node(&preload, &["spec", &script]).status, Some(status), "{call}");
    }
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn faults_that_need_a_suspension_or_an_optimized_caller_are_found_with_their_setting() {
    let loses_a_value_when_suspended = r#"const Real = WebAssembly.Suspending;
        const spoil = (value) => (typeof value === "bigint" ? value + 1n : value);
        WebAssembly.Suspending = function (body) { return new Real(async (...args) => {
          const result = await body(...args); return Array.isArray(result) ? result.map(spoil) : spoil(result); }); };"#;
    let is_wrong_under_optimized_code = r#"require("node:v8").setFlagsFromString("--allow-natives-syntax");
        const isOptimized = new Function("f", "return %ActiveTierIsTurbofan(f)"), Real = Function;
        globalThis.Function = function (...source) {
          const made = new Real(...source);
          if (source[0] !== "callee") return made;
          return (callee) => { const caller = made((...args) => { if (isOptimized(caller)) callee(...args); return callee(...args); }); return caller; };
        };"#;
    for (preload, setting) in [
        (loses_a_value_when_suspended, "caller=suspending"),
        (is_wrong_under_optimized_code, "caller=optimized"),
    ] {
        // `flow` could meet V8's own bug with imports first.
        let job = ["fuzz", "--seed", "1", "--cases", "600", "--no-reduce", "--generator", "chain"];
        let json = on_node(preload, &job).json();
        let finding = &json["findings"][0];
        let has_setting = finding["script"].as_str().is_some_and(|script| script.contains(setting));
        assert!(finding["kind"] == "wrong-result" && has_setting, "{setting}: {finding}");
    }
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn v8_is_seen_to_reach_the_tiers_that_cases_ask_for() {
    let job = ["fuzz", "--seed", "1", "--cases", "100", "--generator", "smith"];
    let tiers = &on_node("", &job).json()["tiers"];
    assert!(
        ["baseline", "optimizing"].iter().all(|tier| tiers[tier]["reached"].as_u64() > Some(0)),
        "{tiers}"
    );
    let stuck = &on_node(
        r#"require("node:v8").setFlagsFromString("--liftoff --no-wasm-tier-up --no-wasm-dynamic-tiering")"#,
        &job,
    )
    .json()["tiers"]["optimizing"];
    assert!(stuck["reached"] == 0 && stuck["not_reached"].as_u64() > Some(0), "{stuck}");
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn repro_warms_a_file_up() {
    let file = format!("{}/tests/files/only-when-hot.wat", env!("CARGO_MANIFEST_DIR"));
    for (runtime, status) in [("bun-1.5.0/bin/bun", 1), ("node/bin/node", 0)] {
        let run = Folder::new().run(&["repro", &file, "-e", &format!("js:{}", installed(runtime))]);
        assert!(run.status == Some(status) && run.stdout.contains("to warm it up"), "{run:#?}");
    }
}

#[test]
fn a_varied_flag_is_recorded_and_handed_back_as_plain_arguments() {
    let folder = Folder::new();
    folder.write("tool", r#"echo "$#:$3" >>calls; if [ "$3 $4" = "-b -c" ] && grep -q digest "$1"; then kill -SEGV $$; fi; cp "$1" "$2""#);
    let engine = ["-e", "rewrite:sh tool {} {out} {flags}"];
    let fuzz = [
        "fuzz",
        "--seed",
        "1",
        "--cases",
        "40",
        "--no-reduce",
        "--stop-on-first",
        "--vary",
        "flags=-a",
        "--vary",
        "flags=-b -c",
    ];
    let finding = &folder.report(&[&fuzz[..], &engine].concat()).json()["findings"][0];
    let script = finding["script"].as_str().unwrap();
    assert!(script.contains(";; settings: flags='-b -c'"), "{script}");
    let repro = |script: &str| {
        folder.write("t.wast", script).run(&[&["repro", "t.wast"], &engine[..]].concat()).status
    };
    assert_eq!(repro(script), Some(1));
    assert_eq!(repro(&script.replace("-b -c", "$(touch ran); touch ran")), Some(0));
    let calls = std::fs::read_to_string(folder.path().join("calls")).unwrap();
    assert!(calls.ends_with("6:$(touch\n") && !folder.path().join("ran").exists());
    folder.run(&["fuzz", "--vary", "other=1", engine[0], engine[1]]).assert_refused("needs {other}");
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn javascriptcore_is_seen_to_reach_its_tiers_by_its_log() {
    let tiers = |variables: &str| {
        let engine = format!("js:{variables} {}", installed("bun-1.5.0/bin/bun"));
        let job =
            ["fuzz", "--seed", "1", "--cases", "100", "--generator", "smith", "--no-reduce", "-e", &engine];
        Folder::new().report(&job).json()["tiers"]["optimizing"].clone()
    };
    let (usual, stuck) = (tiers(""), tiers("BUN_JSC_maximumOMGCandidateCost=0"));
    assert!(usual["reached"].as_u64() > Some(0), "{usual}");
    assert!(stuck["reached"] == 0 && stuck["not_reached"].as_u64() > Some(0), "{stuck}");
}

#[test]
#[ignore = "needs scripts/install-engines"]
fn a_host_in_javascript_collects_if_the_case_asks_for_that() {
    let dies_in_a_collection = r#"require("node:vm").runInNewContext = () => () => process.kill(process.pid, "SIGSEGV");
        require("node:module").syncBuiltinESMExports();"#;
    let job = ["fuzz", "--seed", "1", "--cases", "100", "--no-reduce", "--generator", "flow"];
    let finding = &on_node(dies_in_a_collection, &job).json()["findings"][0];
    let has_setting = finding["script"].as_str().is_some_and(|script| script.contains("host-collects=on"));
    assert!(finding["kind"] == "crash" && has_setting, "{finding}");
}
