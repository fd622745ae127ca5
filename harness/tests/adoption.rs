//! What a maintainer uses first: the narrow gate, the timed gate, a summary that fits, and the portable suite.

mod binary;

use std::collections::BTreeSet;

use binary::Folder;

const TAILCHECK: &str = env!("CARGO_BIN_EXE_tailcheck");

#[test]
fn the_narrow_gate_notes_a_failure_that_plain_calls_have_too() {
    let narrow = |engine| {
        Folder::new().run(&[
            "gate",
            "--only",
            "tail-calls",
            "--cases",
            "50",
            "--stop-on-first",
            "--no-reduce",
            "-e",
            engine,
        ])
    };
    let noted = narrow("faulty:host-loses-result");
    assert!(
        noted.status == Some(0)
            && noted.stdout.contains("tail calls only")
            && noted.stdout.contains("failed with plain calls too"),
        "{noted:#?}"
    );
    for fault in [
        "faulty:host-loses-result+swapped-arguments",
        "faulty:leak-v128",
        "faulty:wrong-result-accepted",
        "faulty:crash",
    ] {
        assert_eq!(narrow(fault).status, Some(1), "{fault}");
    }
}

#[test]
fn too_many_such_failures_leave_no_verdict() {
    let folder = Folder::new();
    let spoil = r#"while read -r line; do case $line in *" i64:"*) line="${line%i64:*}i64:1234567";; esac; echo "$line"; done"#;
    folder.write("adapter", format!("'{TAILCHECK}' serve reference | {spoil}"));
    let run = folder.run(&[
        "fuzz",
        "--only",
        "tail-calls",
        "--seed",
        "1",
        "--cases",
        "30",
        "--generator",
        "flow",
        "-e",
        "exec:sh adapter",
    ]);
    run.assert_refused("a failure that needs no tail call");
}

#[test]
fn a_gate_with_too_little_time_has_no_verdict_and_says_what_it_needs() {
    let folder = Folder::new();
    folder.run(&["gate", "--time", "0.001", "-e", "reference"]).assert_refused("more seconds");
    // This engine would never get through its probes.
    folder
        .run(&["gate", "--time", "0.1", "-e", "cli:sleep 1000; true {}"])
        .assert_refused("while the engine was being probed");
    folder
        .run(&["gate", "--time", "9", "--expect", "k.toml", "--bless"])
        .assert_refused("cannot be used with");
    let ample =
        folder.report(&["gate", "--time", "3000", "--cases", "250", "--only", "tail-calls", "-e", "wasmi"]);
    assert_eq!(
        (ample.status, ample.counts()),
        (Some(0), folder.report(&["gate", "--cases", "250", "--only", "tail-calls", "-e", "wasmi"]).counts())
    );
}

#[test]
fn the_summary_of_a_badly_broken_engine_fits_a_screen_and_its_tests_have_names_of_their_own() {
    let folder = Folder::new();
    let run = folder.run(&[
        "gate",
        "--cases",
        "20",
        "--no-reduce",
        "--junit",
        "t.xml",
        "-e",
        "faulty:swapped-arguments+wrong-result-accepted",
    ]);
    assert!(
        run.stdout.lines().count() <= 40 && run.stdout.contains("Next: tailcheck repro findings/"),
        "{run:#?}"
    );
    let xml = std::fs::read_to_string(folder.path().join("t.xml")).unwrap();
    let names = Vec::from_iter(xml.split("<testcase name=\"").skip(1).map(|rest| rest.split('"').next()));
    assert!(names.len() > 100 && BTreeSet::from_iter(&names).len() == names.len());
}

#[test]
fn the_suite_is_small_and_portable_and_catches_the_faults_that_a_script_can_show() {
    let folder = Folder::new();
    assert_eq!(folder.run(&["suite", "suite"]).status, Some(0));
    let features = std::fs::read_dir(folder.path().join("suite")).unwrap().map(|entry| entry.unwrap().path());
    let files = Vec::from_iter(
        features
            .filter(|path| path.is_dir())
            .flat_map(|path| path.read_dir().unwrap())
            .map(|entry| entry.unwrap().path()),
    );
    let texts = Vec::from_iter(files.iter().map(|file| std::fs::read_to_string(file).unwrap()));
    assert!(
        texts.concat().len() < 2 << 20
            && texts.iter().all(|text| text.starts_with(";; ") && !text.contains("(import \"tailcheck\""))
    );
    let status = |engine: &str| folder.run(&["spec", "suite", "--stop-on-first", "-e", engine]).status;
    assert_eq!([status("reference"), status("wasmtime")], [Some(0); 2]);
    // wasmi has no more than `core/` needs.
    assert_eq!(folder.report(&["spec", "suite/core", "-e", "wasmi"]).counts()[1..], [0; 3]);

    let listing = folder.report(&["engines"]).json();
    let needs_more = ["heap", "stale", "host-loses", "fuel", "deadline", "resume"];
    let faults = listing["engines"].as_array().unwrap().iter().map(|engine| engine["name"].as_str().unwrap());
    let faults = Vec::from_iter(faults.filter(|name| {
        name.starts_with("faulty:")
            && (name.ends_with("locals") || !needs_more.iter().any(|word| name.contains(word)))
    }));
    let missed = Vec::from_iter(faults.iter().filter(|fault| status(fault) != Some(1)));
    assert!(10 * missed.len() <= faults.len(), "{missed:?}");
}

#[test]
#[ignore = "needs Python 3.11 with pip"]
fn the_action_installs_a_wheel_and_keeps_the_gates_findings() {
    let (folder, scripts) = (Folder::new(), format!("{}/../scripts", env!("CARGO_MANIFEST_DIR")));
    let command = |script: &str| {
        let mut command = std::process::Command::new(format!("{scripts}/{script}"));
        command.current_dir(folder.path());
        command
    };
    let packages =
        binary::Run::from(command("package").args(["--binary", TAILCHECK, "--out", "."]).output().unwrap());
    let inputs = [
        ("PACKAGE", packages.stdout.lines().last().unwrap()),
        ("ENGINE", "faulty:leak"),
        ("ARGUMENTS", "--stop-on-first --no-reduce"),
    ];
    let gate = binary::Run::from(command("action").envs(inputs).output().unwrap());
    assert_eq!(gate.status, Some(1), "{gate:#?}");
    assert!(
        ["junit.xml", "findings"].iter().all(|kept| folder
            .path()
            .join("tailcheck-results")
            .join(kept)
            .exists())
    );
}
