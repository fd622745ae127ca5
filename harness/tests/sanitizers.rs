//! Sanitizers' reports in each family of engine. A sound engine runs beside a C program that has a fault.

mod binary;

use std::process::Command;

use binary::{Folder, Run};

const TAILCHECK: &str = env!("CARGO_BIN_EXE_tailcheck");

/// The second call passes 0x1234567, at which the engines of these tests go wrong.
const CALLS: &str = r#"(module (func (export "same") (param i32) (result i32) (local.get 0)))
    (assert_return (invoke "same" (i32.const 1)) (i32.const 1))
    (assert_return (invoke "same" (i32.const 0x1234567)) (i32.const 0x1234567))
    (assert_return (invoke "same" (i32.const 3)) (i32.const 3))
    (module (func (export "unrelated")))
    (assert_return (invoke "unrelated"))"#;

const UNDEFINED: &str = "echo '/src/ops.c:7:3: runtime error: shift exponent 64 is too large' >&2";
const UNDEFINED_TEXT: &str = "UndefinedBehaviorSanitizer: shift exponent is too large at ops.c:7";

/// Passes an adapter's replies on, and commits the fault that its argument names at the marked one.
const FILTER: &str = r#"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
static char *volatile frame;
static volatile int depth = 0x7fffffff;
void slide(void) { frame = malloc(4); frame[4] = 1; }
void count(void) { depth++; }
void forget(void) { for (int i = 0; i < 9; i++) frame = malloc(4); }
int main(int argc, char **argv) {
  static char line[1 << 16];
  while (fgets(line, sizeof line, stdin)) {
    if (argc > 1 && strstr(line, "1234567")) (argv[1][0] == 's' ? slide : argv[1][0] == 'c' ? count : forget)();
    fputs(line, stdout), fflush(stdout);
  }
}"#;

fn spec(folder: &Folder, engine: &str) -> Run {
    folder.write("calls.wast", CALLS).report(&["spec", "calls.wast", "-j1", "-e", engine])
}

/// Asserts that the one finding is a crash of the marked call.
#[track_caller]
fn assert_found(run: &Run, text: &str) {
    assert_eq!((run.status, run.kinds()), (Some(1), vec!["crash".into()]), "{run:#?}");
    assert!(run.stdout.contains(text) && run.json()["findings"][0]["check"] == "calls.wast:3", "{run:#?}");
}

/// An adapter that runs `deed` at the marked reply, and `at_exit` when its input has ended.
fn adapter(folder: &Folder, deed: &str, at_exit: &str) -> &'static str {
    let filter =
        format!(r#"while read -r line; do case $line in *1234567) {deed};; esac; echo "$line"; done"#);
    folder.write("adapter.sh", format!("'{TAILCHECK}' serve reference | {{ {filter}; {at_exit}; }}"));
    "exec:sh adapter.sh"
}

#[test]
fn a_report_that_a_process_prints_once_and_survives_is_a_crash_of_its_command() {
    for stream in ["", "2>&1"] {
        let folder = Folder::new();
        let once = format!(r#"[ -n "$said" ] || {{ {UNDEFINED}; }} {stream}; said=1"#);
        let run = spec(&folder, adapter(&folder, &once, ":"));
        assert_found(&run, UNDEFINED_TEXT);
        assert_eq!(run.counts(), [3, 1, 0, 0]);
    }
}

#[test]
fn a_report_before_a_hang_is_a_crash() {
    let folder = Folder::new();
    assert_found(&spec(&folder, adapter(&folder, &format!("{UNDEFINED}; sleep 100"), ":")), UNDEFINED_TEXT);
}

#[test]
fn a_report_of_a_command_that_exits_with_0_is_a_crash() {
    // The bytes of `i32.const 0x1234567`.
    let is_marked = "od -An -v -tx1 {} | tr -d '\\n' | grep -q '41 e7 8a 8d 09'";
    let cli = format!("cli:{is_marked} && {UNDEFINED}; '{TAILCHECK}' run {{}} --invoke _start");
    assert_found(&spec(&Folder::new(), &cli), UNDEFINED_TEXT);
    let runner =
        format!("wast:grep -q 19088743 {{}} && {UNDEFINED}; '{TAILCHECK}' spec {{}} -j1 -e reference");
    assert_found(&spec(&Folder::new(), &runner), UNDEFINED_TEXT);
    let run =
        spec(&Folder::new(), &format!("rewrite:grep -q unrelated {{}} && {UNDEFINED}; cp {{}} {{out}}"));
    assert!(run.kinds() == ["crash"] && run.stdout.contains(UNDEFINED_TEXT), "{run:#?}");
}

#[test]
fn the_words_of_a_sanitizer_in_another_form_accuse_no_engine() {
    let folder = Folder::new();
    let chatter = "echo 'AddressSanitizer is on; no runtime error: so far, and no panic' >&2";
    assert_eq!(spec(&folder, adapter(&folder, chatter, chatter)).counts(), [4, 0, 0, 0]);
}

#[test]
#[ignore = "needs a C compiler with ASan and UBSan"]
fn real_sanitizers_find_each_fault_and_pass_a_sound_engine() {
    let folder = Folder::new();
    folder.write("filter.c", FILTER);
    let mut compiler = Command::new("cc");
    compiler
        .args(["-g", "-fsanitize=address,undefined", "filter.c", "-o", "filter"])
        .current_dir(folder.path());
    assert!(compiler.status().unwrap().success());
    let with_fault =
        |fault| spec(&folder, &format!(r#"exec:sh -c "'{TAILCHECK}' serve reference | ./filter {fault}""#));
    assert_eq!(with_fault("").status, Some(0));
    assert_found(&with_fault("slide"), "AddressSanitizer: heap-buffer-overflow in slide < main");
    assert_found(&with_fault("count"), "UndefinedBehaviorSanitizer: signed integer overflow at filter.c:8");
}
