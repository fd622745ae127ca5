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
