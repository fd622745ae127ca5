//! `corpus` writes a fuzzer's first inputs, and `triage` turns the ones that fail into findings.

mod binary;

use binary::Folder;

fn files(folder: &Folder, path: &str) -> usize {
    folder.path().join(path).read_dir().map_or(0, Iterator::count)
}

#[test]
fn failing_inputs_become_a_few_findings_and_then_expectations() {
    let folder = Folder::new();
    let written = folder.run(&["corpus", "corpus", "-e", "reference", "--cases", "20"]);
    assert_eq!(written.status, Some(0), "{}", written.stderr);
    for target in ["flow", "chain", "smith", "invalid", "lowering", "reference", "validator", "readers"] {
        assert!(files(&folder, &format!("corpus/{target}")) >= 15, "{target}");
    }
    let inputs = files(&folder, "corpus/chain") as u64;
    assert_eq!(folder.report(&["triage", "corpus/chain", "-e", "reference"]).counts(), [inputs, 0, 0, 0]);

    let triage = ["triage", "corpus/chain", "-e", "faulty:swapped-stack-arguments"];
    let found = folder.report(&triage);
    assert_eq!(found.status, Some(1));
    let findings = found.json()["findings"].as_array().unwrap().clone();
    assert_eq!(findings.len(), files(&folder, "findings"));
    assert!((findings.len() as u64) < found.counts()[1], "no failure is folded into another");
    let file = findings[0]["file"].as_str().unwrap();
    assert_eq!(folder.run(&["spec", file, "-e", triage[3]]).status, Some(1));
    assert_eq!(folder.run(&["spec", file, "-e", "reference"]).status, Some(0));

    let expecting = [&triage[..], &["--expect", "known.toml"]].concat();
    assert_eq!(folder.run(&[&expecting[..], &["--bless"]].concat()).status, Some(0));
    assert_eq!(folder.run(&expecting).status, Some(0));
}

#[test]
fn a_folder_without_artifacts_is_refused() {
    let folder = Folder::new();
    std::fs::create_dir_all(folder.path().join("artifacts/chain")).unwrap();
    folder.run(&["triage", "artifacts", "-e", "reference"]).assert_refused("name the folder of one target");
}
