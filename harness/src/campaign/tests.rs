//! The plain executor confirms what a job shows, and a fault of the tuned one is never laid at the engine.

use std::path::Path;
use std::sync::atomic::AtomicBool;

use super::draw::reference_for;
use super::*;
use crate::case::Features;
use crate::engine::EngineName;
use crate::engine::linked::reference::{Executor, Reference};
use crate::engine::monitor::{EngineUnderTest, Lifetime, Monitor};
use crate::error::Error;
use crate::findings::{Policy, confirm};
use crate::formats::read::{Source, test_case};
use crate::generate::Generator;
use crate::judge::Subject;
use crate::report::{Confirmation, Report};

/// `f` makes as many hops as it is given, and swaps its other arguments at each.
const CHAIN: &str = r#"(module (func $f (export "f") (param i32 i32 i32) (result i32)
        (if (i32.eqz (local.get 0)) (then (return (i32.xor (local.get 1) (i32.const 1)))))
        (return_call $f (i32.sub (local.get 0) (i32.const 1)) (local.get 2) (local.get 1))))"#;

fn chain(hops: u32) -> String {
    format!("{CHAIN} (invoke \"f\" (i32.const {hops}) (i32.const 3) (i32.const 5))")
}

/// Puts the second opcode in place of the last occurrence of the first.
fn misread<const OPCODE: u8, const AS: u8>(wasm: &mut [u8]) {
    let code = wasmparser::Parser::new(0).parse_all(wasm).find_map(|payload| match payload {
        Ok(wasmparser::Payload::CodeSectionEntry(body)) => Some(body.range()),
        _ => None,
    });
    let code = code.map_or(&mut [][..], |code| &mut wasm[code.start as usize..code.end as usize]);
    code.iter_mut().rfind(|byte| **byte == OPCODE).into_iter().for_each(|byte| *byte = AS);
}

const XOR_AS_OR: Executor = Executor::Mistranslating(misread::<0x73, 0x72>);
const TAIL_CALL_AS_CALL: Executor = Executor::Mistranslating(misread::<0x12, 0x10>);

fn with(executor: Executor) -> Reference {
    Reference { executor, ..Reference::default() }
}

fn inputs(script: &str, reference: Reference) -> Vec<Input> {
    let request = crate::program::Request { reference, ..Default::default() };
    Input::read(&Source { name: "chain.wast".into(), bytes: script.into() }, None, &request).unwrap().0
}

fn repro(
    script: &str,
    [engine, baseline]: [&'static str; 2],
    reference: Reference,
    out: &Path,
) -> Result<Report, Error> {
    let interrupt = AtomicBool::new(false);
    let options = Options { reference, out: Some(out.into()), ..Options::new(Policy::LIST, &interrupt) };
    let under_test = |name: &'static str| EngineUnderTest {
        name: name.into(),
        start: Box::new(|| name.parse::<EngineName>()?.open()),
        lifetime: Lifetime::ManyCases,
    };
    let baseline = (!baseline.is_empty()).then(|| under_test(baseline));
    run(Task::Repro(inputs(script, reference)), &under_test(engine), baseline.as_ref(), &options, &mut ())
        .map(|finished| finished.report)
}

#[test]
fn a_fault_in_the_tuned_executor_is_reported_as_ours_and_its_script_is_kept() {
    for baseline in ["", "reference"] {
        let out = tempfile::tempdir().unwrap();
        let error = repro(&chain(3), ["reference", baseline], with(XOR_AS_OR), out.path()).unwrap_err().0;
        assert!(error.starts_with("tailcheck has a bug of its own"), "{error}");
        assert!(error.contains("gives (i32.const 5), and the plain one (i32.const 4)"), "{error}");
        let kept: Vec<_> = out.path().read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
        assert!(kept.len() == 1 && error.ends_with(kept[0].to_str().unwrap()), "{kept:?}");
        assert!(
            confirm(&test_case(&std::fs::read_to_string(&kept[0]).unwrap()), with(XOR_AS_OR), None).is_err()
        );
    }
}

#[test]
fn a_fuzz_target_also_blames_the_tuned_executor_and_shows_the_script() {
    let mut subject = Subject::probe(Monitor::new(Box::new(Reference::default())), DEFAULT_TIMEOUT).unwrap();
    let error = inputs(&chain(3), with(XOR_AS_OR))[0]
        .compare("sound", &mut subject, &Default::default())
        .unwrap_err()
        .0;
    assert!(error.starts_with("tailcheck has a bug of its own") && error.contains("return_call"), "{error}");
}

#[test]
fn a_finding_says_how_far_it_was_confirmed() {
    let fixed_length = r#"(module (func $f (param i32) (result i32)
              (if (result i32) (local.get 0) (then (return_call $f (i32.sub (local.get 0) (i32.const 1)))) (else (i32.const 1))))
              (func (export "f") (result i32) (call $f (i32.const 5_000_000))))
            (invoke "f")"#;
    for (script, json, remark) in [
        (&chain(10_000)[..], "full", None),
        (&chain(5_000_000), "shortened", Some("confirmed by the plain executor on a shorter run")),
        (fixed_length, "unconfirmed", Some("not confirmed")),
    ] {
        let out = tempfile::tempdir().unwrap();
        let report = repro(script, ["faulty:leak", ""], Reference::default(), out.path()).unwrap();
        assert_eq!(serde_json::to_value(&report).unwrap()["findings"][0]["confirmation"], json);
        let shown = report.to_string();
        assert!(remark.map_or(!shown.contains("confirmed"), |remark| shown.contains(remark)), "{shown}");
    }
}

#[test]
fn a_fault_is_seen_in_a_chain_that_is_too_long_and_before_one_that_never_ends() {
    let endless = r#"(module (func (export "f") (return_call 0))) (invoke "f")"#;
    for script in [chain(2_000_000_001), chain(3) + endless] {
        assert!(confirm(&test_case(&script), with(XOR_AS_OR), None).is_err(), "{script}");
    }
}

#[test]
fn frames_that_the_tuned_executor_keeps_are_a_fault_although_its_answer_is_right() {
    let error = confirm(&test_case(&chain(3)), with(TAIL_CALL_AS_CALL), None).unwrap_err().0;
    assert!(error.contains("gives 0 tail calls"), "{error}");
}

#[test]
fn the_executors_agree_on_generated_cases() {
    use Generator::{Chain, Invalid, Smith};
    let cases = std::env::var("TAILCHECK_AGREEMENT_CASES").map_or(200, |count| count.parse().unwrap());
    let mix = [Chain, Chain, Chain, Chain, Chain, Smith, Smith, Smith, Smith, Invalid];
    let mut in_full = 0;
    for (index, generator) in (0..cases).zip(mix.into_iter().cycle()) {
        let case = generator.case(0, index, Features::all()).case;
        let confirmation =
            confirm(&case, reference_for(generator), None).unwrap_or_else(|bug| panic!("{bug}"));
        in_full += u64::from(confirmation == Confirmation::Full);
    }
    println!("{in_full} of {cases} cases were compared in full");
    assert!(in_full * 100 >= cases * 99);
}

#[test]
fn a_costly_recursion_is_confirmed_on_a_smaller_stack() {
    let work = "(global.set 0 (i32.add (global.get 0) (i32.const 1)))".repeat(100);
    let script = format!(
        r#"(module (global (mut i32) (i32.const 0)) (func (export "f") {work} (call 0)))
               (assert_exhaustion (invoke "f") "")"#
    );
    assert_eq!(confirm(&test_case(&script), Reference::default(), None).unwrap(), Confirmation::Shortened);
}
