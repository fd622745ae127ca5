//! What users stored with a release opens in every later one. Never change a sample: add one.

mod binary;

use binary::Folder;

const FAULT: &str = "faulty:swapped-arguments";

fn samples() -> Folder {
    let folder = Folder::new();
    folder.write("finding.wast", include_str!("formats/finding-1.wast"));
    folder.write("report.json", include_str!("formats/report-1.json"));
    folder.write("expect.toml", include_str!("formats/expect-1.toml"));
    folder.write("swap.wast", include_str!("formats/swap.wast"));
    folder
}

#[test]
fn a_finding_of_format_1_still_reproduces() {
    let folder = samples();
    assert_eq!(folder.report(&["repro", "finding.wast", "-e", FAULT]).kinds(), ["wrong-result"]);
    assert_eq!(folder.report(&["repro", "finding.wast"]).counts(), [1, 0, 0, 0]);
}

#[test]
fn a_report_of_format_1_is_read_whole() {
    let stored: serde_json::Value = serde_json::from_str(include_str!("formats/report-1.json")).unwrap();
    let merged = samples().report(&["merge", "report.json"]).json();
    assert_holds(&merged, &stored);
}

/// Later releases may add fields.
fn assert_holds(read: &serde_json::Value, stored: &serde_json::Value) {
    match stored {
        serde_json::Value::Object(fields) => {
            fields.iter().for_each(|(name, field)| assert_holds(&read[name], field))
        }
        serde_json::Value::Array(items) => {
            assert_eq!(read.as_array().unwrap().len(), items.len());
            items.iter().enumerate().for_each(|(index, item)| assert_holds(&read[index], item));
        }
        _ => assert_eq!(read, stored),
    }
}

#[test]
fn an_expectation_file_of_format_1_still_covers_its_failures() {
    let folder = samples();
    let by_name = folder.report(&["spec", "swap.wast", "-e", FAULT, "--expect", "expect.toml"]);
    assert_eq!((by_name.status, by_name.counts()), (Some(0), [0, 1, 0, 0]));
    let campaign =
        folder.report(&["fuzz", "--seed", "7", "--cases", "60", "-e", FAULT, "--expect", "expect.toml"]);
    assert_eq!(campaign.json()["known"][0]["standing"]["expected"], "The first two arguments trade places.");
    assert_eq!(campaign.status, Some(0));

    // Blessing writes down the cause that the reproducer has been found to have.
    let blessed = ["fuzz", "--seed", "7", "--cases", "60", "-e", FAULT, "--expect", "expect.toml", "--bless"];
    assert_eq!(folder.run(&blessed).status, Some(0));
    let file = std::fs::read_to_string(folder.path().join("expect.toml")).unwrap();
    assert!(file.contains("[known.cause]") && file.contains("trade places"), "{file}");
}

#[test]
fn an_expectation_with_a_cause_still_covers_its_failures() {
    let folder = Folder::new();
    folder.write("expect.toml", include_str!("formats/expect-1-cause.toml"));
    let engine = "faulty:host-call-continues";
    let run =
        folder.report(&["fuzz", "--seed", "1", "--cases", "200", "-e", engine, "--expect", "expect.toml"]);
    assert!(run.status == Some(0) && run.counts()[1] > 0, "{run:#?}");
}

#[test]
fn a_newer_format_is_refused_by_number() {
    let folder = samples();
    folder.write("new.json", r#"{"format": 2}"#).write("new.toml", "format = 2");
    folder.run(&["merge", "new.json"]).assert_refused("format 2");
    folder.run(&["gate", "--expect", "new.toml"]).assert_refused("format 2");
}
