//! Runs the `tailcheck` binary in a folder of its own, and finds the installed engines.
#![allow(dead_code, reason = "each test file uses a part")]

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use tempfile::TempDir;

/// A file that `scripts/install-engines` unpacked into `$TAILCHECK_ENGINES`, or else into `engines/`.
pub fn installed(file: &str) -> String {
    let folder = std::env::var_os("TAILCHECK_ENGINES").unwrap_or_else(|| "engines".into());
    let path = repository().join(folder).join(file);
    assert!(path.exists(), "{} is missing: run scripts/install-engines", path.display());
    path.display().to_string()
}

/// One of the project's own scripts, such as `host-traps.wast`.
pub fn own_script(name: &str) -> String {
    repository().join("spec-tests/scripts").join(name).display().to_string()
}

/// The paths of an adapter as it ships today and as each release shipped it, one for each different text.
pub fn versions_of_adapter(file: &str) -> Vec<String> {
    let releases = std::fs::read_dir(repository().join("harness/tests/released")).unwrap();
    let folders = releases.map(|release| release.unwrap().path()).chain([repository().join("adapters")]);
    let paths = folders.map(|folder| folder.join(file));
    let by_text: BTreeMap<_, _> = paths.filter_map(|path| Some((std::fs::read(&path).ok()?, path))).collect();
    assert!(!by_text.is_empty(), "no adapter is called {file}");
    by_text.values().map(|path| path.display().to_string()).collect()
}

fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// A temporary working folder.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Folder {
        std::fs::write(self.path().join(name), contents).unwrap();
        self
    }

    /// `tailcheck ARGS` in this folder, not yet started.
    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tailcheck"));
        command.args(args).current_dir(self.path());
        command
    }

    pub fn run(&self, args: &[&str]) -> Run {
        self.command(args).output().unwrap().into()
    }

    /// Has clang make `interpreter.wasm` of the example.
    pub fn compile_interpreter(&self) {
        let source = repository().join("examples/interpreter.c");
        let mut clang = Command::new("clang");
        clang.args([
            "--target=wasm32",
            "-O2",
            "-mtail-call",
            "-nostdlib",
            "-Wl,--no-entry",
            "-o",
            "interpreter.wasm",
        ]);
        assert!(clang.arg(source).current_dir(self.path()).status().expect("clang is installed").success());
    }

    /// Runs with `--json -`.
    pub fn report(&self, args: &[&str]) -> Run {
        self.run(&[args, &["--json", "-"]].concat())
    }
}

/// A finished run of the binary.
#[derive(Debug)]
pub struct Run {
    /// `None` if it died of a signal.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Run {
        let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
        Run { status: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }
}

impl Run {
    /// The JSON on standard output.
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:#?}"))
    }

    /// The checks that passed, failed, were skipped and were inconclusive.
    pub fn counts(&self) -> [u64; 4] {
        let json = self.json();
        ["passed", "failed", "skipped", "inconclusive"].map(|count| json[count].as_u64().unwrap())
    }

    /// The kind of each finding.
    pub fn kinds(&self) -> Vec<String> {
        let json = self.json();
        json["findings"]
            .as_array()
            .unwrap()
            .iter()
            .map(|finding| finding["kind"].as_str().unwrap().into())
            .collect()
    }

    /// Asserts that the job could not be done, and that the error holds `cause`.
    #[track_caller]
    pub fn assert_refused(&self, cause: &str) {
        assert!(self.status == Some(2) && self.stderr.contains(cause), "{cause:?} expected: {self:#?}");
    }
}
