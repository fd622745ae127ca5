//! A campaign lists each bug once, says what it needs, and lets no bug hide another.

mod binary;

use binary::{Folder, Run};

/// Reduction has all the time that it needs, so a busy machine changes nothing.
fn campaign(folder: &Folder, faults: &str, more: &[&str]) -> Run {
    let engine = format!("faulty:{faults}");
    folder.report(
        &[&["fuzz", "--seed", "1", "--cases", "200", "--reduce-time", "600", "-e", &engine], more].concat(),
    )
}

fn summaries(run: &Run, list: &str) -> Vec<String> {
    let findings = run.json()[list].as_array().unwrap().clone();
    let needs = |finding: &serde_json::Value| {
        finding["summary"].as_str().unwrap().split(';').next().unwrap().to_owned()
    };
    let mut summaries: Vec<String> = findings.iter().map(needs).collect();
    summaries.sort();
    summaries
}

#[test]
fn a_frequent_bug_is_listed_once_with_its_cause_and_all_its_hits() {
    let folder = Folder::new();
    let run = campaign(&folder, "swapped-arguments", &[]);
    assert_eq!(summaries(&run, "findings"), ["needs any tail call and 2 or more arguments"]);
    assert!(run.counts()[1] > 20 && run.json()["findings"][0]["hits"] == run.counts()[1], "{run:#?}");
    assert!(run.stderr.contains("checks hit it"));
    assert_eq!(folder.path().join("findings").read_dir().unwrap().count(), 1);
}

#[test]
fn two_bugs_with_one_symptom_are_both_listed() {
    let run = campaign(&Folder::new(), "swapped-arguments+half-v128", &["--generator", "chain"]);
    let needs = ["needs any tail call and 2 or more arguments", "needs any tail call and a v128 argument"];
    assert_eq!(summaries(&run, "findings"), needs);
}

#[test]
fn an_expectation_excuses_its_own_bug_and_no_other() {
    let (folder, expect) = (Folder::new(), ["--expect", "known.toml"]);
    assert_eq!(
        campaign(&folder, "swapped-arguments", &["--expect", "known.toml", "--bless"]).status,
        Some(0)
    );
    assert_eq!(campaign(&folder, "swapped-arguments", &expect).status, Some(0));
    for other in ["negative-zero", "handler-survives", "crash"] {
        let run = campaign(
            &folder,
            &format!("swapped-arguments+{other}"),
            &[&expect[..], &["--stop-on-first"]].concat(),
        );
        let file = run.json()["findings"][0]["file"].as_str().expect(other).to_owned();
        assert_eq!(
            folder.run(&["repro", &file, "-e", &format!("faulty:{other}")]).status,
            Some(1),
            "{other}"
        );
    }
    // Once the bug is fixed, its entry stands for nothing.
    assert_eq!(
        campaign(&folder, "swapped-stack-arguments", &[&expect[..], &["--stop-on-first"]].concat()).status,
        Some(1)
    );
}

#[test]
fn an_expectation_does_not_grow_to_fit_a_wider_bug_that_its_reproducer_shows_too() {
    let folder = Folder::new();
    campaign(&folder, "leak-indirect", &["--expect", "known.toml", "--bless"]);
    assert_eq!(
        campaign(&folder, "leak", &["--expect", "known.toml", "--stop-on-first"]).kinds(),
        ["stack-growth"]
    );
}

#[test]
fn a_bug_that_needs_no_tail_call_says_so_and_is_counted_apart() {
    let run = campaign(&Folder::new(), "plain-call-eliminated", &["--stop-on-first"]);
    assert!(summaries(&run, "findings")[0].starts_with("needs no tail call"), "{run:#?}");
    assert!(run.json()["findings_without_tail_call"] == 1 && run.stderr.contains("no tail call: 1 of 1"));
}

#[test]
fn a_campaign_that_only_time_ends_keeps_clear_of_a_known_bug() {
    let folder = Folder::new();
    campaign(&folder, "half-v128", &["--expect", "known.toml", "--bless"]);
    let engine = "faulty:half-v128+stale-frame";
    let run = folder.report(&[
        "fuzz",
        "--seed",
        "1",
        "--time",
        "600",
        "--stop-on-first",
        "-e",
        engine,
        "--expect",
        "known.toml",
    ]);
    assert!(run.kinds() == ["wrong-backtrace"] && run.json()["redrawn"].as_u64() > Some(0), "{run:#?}");
}

#[test]
fn the_gate_counts_the_suite_s_failures_under_their_bug() {
    let run = Folder::new().report(&[
        "gate",
        "--cases",
        "30",
        "--timeout",
        "60",
        "--reduce-time",
        "600",
        "-e",
        "faulty:wrong-null-trap",
    ]);
    assert!(
        run.kinds() == ["wrong-trap"] && run.json()["findings"][0]["hits"].as_u64() > Some(1),
        "{run:#?}"
    );
}

#[test]
fn reduce_says_when_it_stopped_early() {
    let folder = Folder::new();
    let engine = ["-e", "faulty:half-v128"];
    let found = folder
        .report(&[&["fuzz", "--seed", "1", "--stop-on-first", "--no-reduce"], &engine[..]].concat())
        .json();
    let file = found["findings"][0]["file"].as_str().unwrap();
    for (time, ending) in [("0.001", "out-of-time"), ("600", "finished")] {
        let run =
            folder.report(&[&["reduce", file, "-o", "small.wast", "--time", time], &engine[..]].concat());
        assert!(run.status == Some(1) && run.json()["findings"][0]["reduction"] == ending, "{run:#?}");
        assert_eq!(run.stderr.contains("stopped early"), ending == "out-of-time");
    }
}

/// The recipe is the manual's. Each commit's "build" names an engine, and one commit does not build.
#[test]
fn git_bisect_finds_the_commit_that_brought_the_bug() {
    let folder = Folder::new();
    campaign(&folder, "half-v128", &["--stop-on-first", "--out", "."]);
    let manual =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/findings.md")).unwrap();
    let recipe = manual
        .split("```sh\n")
        .find(|block| block.starts_with("git bisect start"))
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    let recipe = recipe.replace("lib:./libwasmtime.so", "$(cat built)").replace("make", "cp engine built");
    let history = r#"mv *.wast finding.wast; git init -q repository; cd repository
        for engine in reference reference reference:plain '' reference faulty:half-v128 faulty:half-v128+leak; do
          rm -f engine; [ -z "$engine" ] || echo "$engine" > engine
          git add -A; git -c user.name=test -c user.email=test@example.invalid commit -q --allow-empty -m "with $engine."
        done
        git tag v1 HEAD~6"#;
    let binary = std::path::Path::new(env!("CARGO_BIN_EXE_tailcheck")).parent().unwrap();
    let path = format!("{}:{}", binary.display(), std::env::var("PATH").unwrap());
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", &format!("{history}\n{recipe}\ngit log -1 --format=first:%s refs/bisect/bad")]);
    let run = Run::from(shell.env("PATH", path).current_dir(folder.path()).output().unwrap());
    assert!(run.stdout.ends_with("first:with faulty:half-v128.\n"), "{run:#?}");
}

#[test]
fn a_campaign_lists_one_refusal_without_a_tail_call_for_each_message_and_counts_the_rest() {
    let folder = Folder::new();
    // This runner refuses three instructions, in the same words.
    let runner = format!(
        "wast:text:grep -qE 'f32.convert_i32_s|f64.convert_i32_s|i64.extend_i32_u' {{}} && echo no && exit 1; \
         '{}' spec {{}} -j1 -e reference; test $? != 1",
        env!("CARGO_BIN_EXE_tailcheck")
    );
    // Unreduced, the first failure has so many keywords that it explains no other.
    let campaign = ["fuzz", "--seed", "1", "--cases", "12", "--generator", "chain", "--reduce-time", "0.001"];
    let run = folder.report(&[&campaign[..], &["-e", &runner]].concat());
    assert_eq!(run.kinds(), ["rejects-valid"], "{run:#?}");
    assert!(run.json()["only_counted"].as_u64() > Some(0) && run.stderr.contains("only counted"), "{run:#?}");
}
