//! The HTML report, as a real browser builds it.

mod binary;

use std::process::Command;

use binary::Folder;
use serde_json::{Value, json};

/// Markup for each place that text can land in: an element, an attribute, a title and preformatted text.
const HOSTILE: &str = "</title></pre></svg>\"'><img src=x onerror=alert(1)><script>alert(2)</script>&amp;";

/// How a browser writes [`HOSTILE`] out again if it has read it as text.
const AS_TEXT: &str = "&lt;img src=x onerror=alert(1)&gt;&lt;script&gt;alert(2)&lt;/script&gt;&amp;amp;";

/// The document that Chromium builds from a page in `folder`.
fn load(folder: &Folder, page: &str) -> String {
    let output = Command::new("chromium")
        .args(["--headless", "--no-sandbox", "--disable-background-networking", "--dump-dom"])
        .arg("--host-resolver-rules=MAP * ~NOTFOUND")
        .arg(format!("--user-data-dir={}", folder.path().join("profile").display()))
        .arg(folder.path().join(page))
        .output()
        .expect("chromium is on PATH");
    assert!(output.status.success(), "{output:#?}");
    String::from_utf8(output.stdout).unwrap()
}

/// A report with [`HOSTILE`] wherever a module, an engine or a user supplies text.
fn hostile_report() -> Value {
    let mut report: Value = serde_json::from_str(include_str!("formats/report-1.json")).unwrap();
    let headroom = json!([{"hops": 1, "frames": 900}, {"hops": 100, "frames": 801}]);
    report["depth"] = json!([{"shape": HOSTILE, "position": 0, "verdict": "stack-growth", "headroom": headroom, "hops": 4096}]);
    report["engine"] = HOSTILE.into();
    report["job"]["engine_version"] = HOSTILE.into();
    report["job"]["baseline"] = HOSTILE.into();
    report["skipped_by_reason"][HOSTILE] = 1.into();
    for field in ["summary", "check", "expected", "actual", "note", "file", "script"] {
        report["findings"][0][field] = HOSTILE.into();
    }
    report
}

#[test]
#[ignore = "needs chromium"]
fn hostile_names_and_messages_stay_text() {
    let folder = Folder::new();
    folder.write("report.json", hostile_report().to_string());
    assert_eq!(folder.run(&["merge", "report.json", "--html", "report.html"]).status, Some(1));

    let document = load(&folder, "report.html");
    assert!(!document.contains("<img") && !document.contains("<script"), "{document}");
    // Ten texts once each, the engine in the title, the heading and the command, the shape in plot and table.
    assert!(document.matches(AS_TEXT).count() >= 15, "{document}");
    assert!(document.contains(r#"<polyline class="bad""#), "{document}");

    // The same check does fail on a page that holds the text unescaped.
    folder.write("unescaped.html", format!("<p>{}", HOSTILE.replace("alert", "Number")));
    assert!(load(&folder, "unescaped.html").contains("<img"));
}

#[test]
fn the_page_refers_to_nothing_outside_itself() {
    let folder = Folder::new();
    folder.write("swap.wast", include_str!("formats/swap.wast"));
    folder.run(&["spec", "swap.wast", "-e", "faulty:swapped-arguments", "--html", "report.html"]);
    let page = std::fs::read_to_string(folder.path().join("report.html")).unwrap();
    assert!(page.contains("<title>FAIL") && page.contains("<pre>"), "{page}");
    for reference in ["src=", "href=", "url(", "@import", "<script"] {
        assert!(!page.contains(reference), "{reference}");
    }
}

#[test]
#[ignore = "needs chromium"]
fn the_matrix_links_each_failing_cell_to_its_finding() {
    let folder = Folder::new();
    for (file, engine) in [("sound.json", "reference"), ("broken.json", "faulty:half-v128")] {
        let campaign =
            ["fuzz", "--seed", "1", "--cases", "60", "--generator", "chain", "--reduce-time", "600"];
        folder.run(&[&campaign[..], &["-e", engine, "--json", file]].concat());
    }
    folder.write("hostile.json", hostile_report().to_string());
    let run = folder.run(&["compare", "sound.json", "broken.json", "hostile.json", "--html", "matrix.html"]);
    assert_eq!(run.status, Some(1));

    let document = load(&folder, "matrix.html");
    assert!(document.contains(AS_TEXT) && !document.contains("<img src=\"x\""), "{document}");
    let row = document.split("<tr>").find(|row| row.starts_with(r#"<th scope="row">chain<"#)).unwrap();
    let cells: Vec<&str> = row.split("<td").skip(1).collect();
    assert!(!cells[0].contains("failed") && cells[1].contains(r##"href="#engine-1-finding-1""##), "{row}");
    for target in document.split(r##"href="#"##).skip(1).filter_map(|rest| rest.split('"').next()) {
        assert!(document.contains(&format!(r#"id="{target}""#)), "{target}");
    }
}

#[test]
fn a_comparison_passes_only_if_every_report_does() {
    let folder = Folder::new();
    folder.run(&["fuzz", "--seed", "1", "--cases", "20", "-e", "reference", "--json", "sound.json"]);
    folder.run(&["fuzz", "--cases", "20", "-e", "reference", "--shard", "0/2", "--json", "shard.json"]);
    folder.write("empty.wast", "(module)").run(&[
        "spec",
        "empty.wast",
        "-e",
        "reference",
        "--json",
        "empty.json",
    ]);
    folder.write("broken.json", include_str!("formats/report-1.json"));
    let compare = |other| folder.run(&["compare", "sound.json", other]);
    assert_eq!([compare("sound.json").status, compare("broken.json").status], [Some(0), Some(1)]);
    compare("empty.json").assert_refused("empty.json: nothing was judged");
    compare("shard.json").assert_refused("one shard");
}
