//! `fuzz --seeds` mutates anyone's scripts and modules.

mod binary;

use binary::{Folder, Run};

/// It has no tail call, so only a mutant can show a fault of those.
const PLAIN_CALL: &str = r#"(module
  (func $minus (param i32 i32 i32) (result i32) (i32.sub (local.get 1) (local.get 2)))
  (func (export "f") (param i32 i32 i32) (result i32) (call $minus (local.get 2) (local.get 0) (local.get 1))))"#;

fn fuzz(folder: &Folder, engine: &str, seeds: &str) -> Run {
    folder.report(&[
        "fuzz",
        "-e",
        engine,
        "--seeds",
        seeds,
        "--seed",
        "1",
        "--cases",
        "200",
        "--stop-on-first",
    ])
}

#[test]
fn mutants_of_a_script_or_a_bare_module_show_a_fault_that_it_does_not() {
    let folder = Folder::new();
    let call = r#"(assert_return (invoke "f" (i32.const 9) (i32.const 5) (i32.const 2)) (i32.const 4))"#;
    folder.write("script.wast", format!("{PLAIN_CALL}\n{call}")).write("module.wat", PLAIN_CALL);
    for seed in ["script.wast", "module.wat"] {
        assert_eq!(folder.run(&["repro", seed, "-e", "faulty:swapped-arguments"]).status, Some(0));
        assert_eq!(fuzz(&folder, "faulty:swapped-arguments", seed).kinds(), ["wrong-result"]);
        let sound = fuzz(&folder, "reference", seed);
        assert_eq!((sound.status, &sound.json()["sections"]["mutant"]["failed"]), (Some(0), &0.into()));
    }
}

#[test]
fn an_unreadable_seed_is_refused_if_it_is_named_and_warned_of_if_it_is_in_a_folder() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path().join("tests")).unwrap();
    folder.write("tests/good.wat", PLAIN_CALL).write("tests/bad.wat", "(module (func");
    fuzz(&folder, "reference", "tests/bad.wat").assert_refused("bad.wat:1");
    let run = fuzz(&folder, "reference", "tests");
    assert!(run.status == Some(0) && run.stderr.contains("this is no seed"), "{run:#?}");
}
