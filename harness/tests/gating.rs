//! The gate's verdict, and how known failures, a baseline and shards bear on it.

mod binary;

use binary::Folder;
use serde_json::Value;

/// A short gate. The timeout is for a busy machine.
fn gate(folder: &Folder, engine: &str, more: &[&str]) -> binary::Run {
    folder.report(&[&["gate", "--cases", "60", "--timeout", "60", "-e", engine], more].concat())
}

#[test]
fn the_gate_fails_on_a_planted_fault_with_findings_that_reproduce() {
    let faults = [
        ("faulty:leak", "stack-growth"),
        ("faulty:swapped-arguments", "wrong-result"),
        ("faulty:wrong-result-accepted", "accepts-invalid"),
    ];
    for (fault, kind) in faults {
        let folder = Folder::new();
        let run = gate(&folder, fault, &["--stop-on-first"]);
        assert_eq!((run.status, run.kinds().first().map(String::as_str)), (Some(1), Some(kind)));
        let report = run.json();
        let file = report["findings"][0]["file"].as_str().unwrap();
        assert_eq!(folder.run(&["repro", file, "-e", fault]).status, Some(1), "{fault}");
        assert_eq!(folder.run(&["repro", file]).status, Some(0), "{fault}");
    }
}

#[test]
fn an_engine_without_tail_calls_fails_the_gate_and_cannot_be_fuzzed() {
    let folder = Folder::new();
    assert_eq!(gate(&folder, "wasmtime:winch", &[]).status, Some(1));
    folder.run(&["fuzz", "-e", "wasmtime:winch"]).assert_refused("lowered:wasmtime:winch");
}

#[test]
fn depth_measures_a_leak_in_the_shapes_that_have_it() {
    let run = Folder::new().report(&["depth", "-e", "faulty:leak-indirect", "--timeout", "60"]);
    let report = run.json();
    let chains = report["depth"].as_array().unwrap().iter().filter(|row| row["frames_per_hop"].is_number());
    let (leaking, flat): (Vec<_>, Vec<_>) = chains.partition(|row| row["verdict"] == "stack-growth");
    assert!(leaking.len() > 10 && flat.len() > 20 && run.status == Some(1));
    assert!(leaking.iter().all(|row| row["frames_per_hop"].as_f64() > Some(0.1)));
    // Modules cannot import from each other, so a lap of direct calls between two closes through a table.
    let has_indirect_hop = |row: &&Value| {
        let shapes = ["return_call_indirect", "return_call, across modules", "return_call, to a re-export"];
        shapes.iter().any(|shape| row["shape"].as_str().unwrap().starts_with(shape))
    };
    assert!(leaking.iter().all(has_indirect_hop) && !flat.iter().any(has_indirect_hop));
    assert!(flat.iter().all(|row| row["frames_per_hop"] == 0.0 && row["verdict"] == "flat"));
}

#[test]
fn blessed_failures_pass_until_one_is_fixed_or_another_comes() {
    let (folder, fault) = (Folder::new(), "faulty:wrong-null-trap");
    let expect = ["--expect", "known.toml"];
    gate(&folder, fault, &expect).assert_refused("cannot read known.toml");
    assert_eq!(gate(&folder, fault, &["--expect", "known.toml", "--bless"]).status, Some(0));
    let file = folder.path().join("known.toml");
    folder.write("known.toml", std::fs::read_to_string(&file).unwrap().replace("unexplained", "bug 7"));

    let known = gate(&folder, fault, &expect);
    assert!(
        known.status == Some(0) && known.counts()[1] > 0 && known.stderr.contains("bug 7"),
        "{}",
        known.stderr
    );
    let campaign =
        folder.report(&["fuzz", "--seed", "3", "--cases", "1000", "-e", fault, "--expect", "known.toml"]);
    assert!(campaign.status == Some(0) && campaign.counts()[1] > 0, "{}", campaign.stderr);
    let other =
        ["fuzz", "--seed", "3", "--stop-on-first", "-e", "faulty:negative-zero", "--expect", "known.toml"];
    assert_eq!(folder.report(&other).kinds(), ["wrong-result"]);

    let fixed = gate(&folder, "reference", &["--expect", "known.toml"]);
    assert!(fixed.status == Some(1) && fixed.kinds().is_empty() && fixed.stderr.contains("unexpected pass"));
    assert_eq!(gate(&folder, "reference", &["--expect", "known.toml", "--bless"]).status, Some(0));
    assert!(!std::fs::read_to_string(&file).unwrap().contains("[[known]]"));
}

#[test]
fn a_known_failure_is_known_however_its_script_is_named() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path().join("sub")).unwrap();
    let script = |answer| {
        format!(
            r#"(module (func (export "f") (result i32) (i32.const 1))) (assert_return (invoke "f") (i32.const {answer}))"#
        )
    };
    folder.write("sub/a.wast", script(2)).write("a.wast", script(2));
    let spec = |from: &str, path: &str, file: &str, more: &[&str]| {
        let mut command =
            folder.command(&[&["spec", path, "-e", "reference", "--expect", file], more].concat());
        command.current_dir(folder.path().join(from)).output().unwrap().status.code()
    };
    assert_eq!(spec("sub", "./a.wast", "../known.toml", &["--bless"]), Some(0));
    let absolute = folder.path().join("sub/a.wast");
    for path in ["sub/a.wast", "./sub/../sub//a.wast", "sub", absolute.to_str().unwrap()] {
        assert_eq!(spec(".", path, "known.toml", &[]), Some(0), "{path}");
    }
    assert_eq!(spec(".", "a.wast", "known.toml", &[]), Some(1), "another script of the same name");
    folder.write("sub/a.wast", script(1));
    assert_eq!(spec("sub", "a.wast", "../known.toml", &[]), Some(1), "an unexpected pass");
}

#[test]
fn against_a_baseline_only_new_failures_fail_and_fixed_ones_are_listed() {
    let compare = |engine: &str, baseline: &str| {
        let args =
            ["fuzz", "--seed", "1", "--cases", "300", "--no-reduce", "-e", engine, "--baseline", baseline];
        let run = Folder::new().report(&args);
        let lists =
            ["findings", "known", "fixed"].map(|list| !run.json()[list].as_array().unwrap().is_empty());
        (run.status, lists)
    };
    let (old, new) = ("faulty:negative-zero", "faulty:half-v128");
    assert_eq!(compare(old, old), (Some(0), [false, true, false]));
    assert_eq!(compare("reference", old), (Some(0), [false, false, true]));
    assert_eq!(compare(new, "reference"), (Some(1), [true, false, false]));
}

const CAMPAIGN: [&str; 9] =
    ["fuzz", "--seed", "5", "--cases", "150", "--reduce-time", "120", "-e", "faulty:half-v128"];

fn timeless(mut report: Value) -> Value {
    report["seconds"].take();
    report
}

#[test]
fn neither_jobs_nor_shards_change_the_report() {
    let folder = Folder::new();
    let run = |more: &[&str]| folder.report(&[&CAMPAIGN, more].concat());
    let whole = timeless(run(&["-j", "1"]).json());
    assert!(
        whole["failed"].as_u64() > Some(whole["findings"].as_array().unwrap().len() as u64),
        "duplicates fold"
    );
    assert_eq!(timeless(run(&["-j", "3"]).json()), whole);
    for (name, shard) in [("0", "0/3"), ("1", "1/3"), ("2", "2/3")] {
        folder.write(name, run(&["--shard", shard]).stdout);
    }
    assert_eq!(timeless(folder.report(&["merge", "2", "0", "1"]).json()), whole);
}

#[test]
fn merge_saves_the_reproducers_of_another_machine_inside_its_own_folder() {
    let (there, here) = (Folder::new(), Folder::new());
    let mut report = there.report(&[&CAMPAIGN[..], &["--stop-on-first"]].concat()).json();
    report["findings"][0]["file"] = "../elsewhere/found.sh".into();
    let merged = here.write("shard", report.to_string()).report(&["merge", "shard", "--out", "saved"]);
    assert_eq!(merged.json()["findings"][0]["file"], "saved/found.wast");
    assert_eq!(here.run(&["repro", "saved/found.wast", "-e", "faulty:half-v128"]).status, Some(1));
}

#[test]
fn merge_refuses_a_missing_doubled_or_foreign_shard() {
    let folder = Folder::new();
    for (name, shard, seed) in
        [("a", "0/2", "1"), ("b", "1/2", "1"), ("seed", "1/2", "2"), ("third", "1/3", "1")]
    {
        folder.run(&[
            "fuzz",
            "-e",
            "reference",
            "--cases",
            "6",
            "--seed",
            seed,
            "--shard",
            shard,
            "--json",
            name,
        ]);
    }
    assert_eq!(folder.report(&["merge", "a", "b"]).counts().iter().sum::<u64>(), 6);
    folder.run(&["merge", "a"]).assert_refused("shard 1/2 is missing");
    folder.run(&["merge", "a", "b", "a"]).assert_refused("both shard 0/2");
    folder.run(&["merge", "a", "seed"]).assert_refused("its seed differs");
    folder.run(&["merge", "a", "third"]).assert_refused("its number of shards differs");
    folder.write("other", "{}").run(&["merge", "other"]).assert_refused("not a tailcheck report");
}

#[test]
fn junit_has_a_failure_for_each_finding_and_keeps_names_as_text() {
    let script = r#"(module (func (export "]]><b>&\00") (result i32) (i32.const 1)))
        (assert_return (invoke "]]><b>&\00") (i32.const 1))
        (assert_return (invoke "]]><b>&\00") (i32.const 2))"#;
    let run = Folder::new().write("<a>.wast", script).run(&["spec", "<a>.wast", "--junit", "-"]);
    let xml = quick_junit::Report::deserialize_from_str(&run.stdout).unwrap();
    assert_eq!((xml.tests, xml.failures), (2, 1));
    assert_eq!(xml.test_suites[0].test_cases[1].name.as_str(), "<a>.wast:3");
}
