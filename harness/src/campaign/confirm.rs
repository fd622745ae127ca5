//! Has the plain executor repeat the tuned one's work on a finding's case, before the finding is shown.

use std::path::Path;

use super::error::Error;
use crate::case::{Case, Outcome, Step, Value};
use crate::engine::linked::reference::{Facts, Reference};
use crate::formats::write::{self, ModuleForm};
use crate::judge::describe;
use crate::report::{Confirmation, atomic};

/// A case that takes the tuned executor more steps than this is too long for the plain one.
const MOST_TUNED_STEPS: u64 = 1 << 22;
/// The plain executor's fuel for each command. It takes two or three steps for one of the tuned executor's.
const PLAIN_FUEL: u64 = 16 * MOST_TUNED_STEPS;

/// An integer argument or a depth of recursion from this size on may be what makes a run long.
const LONG: u32 = 1000;
/// Each attempt divides them by this.
const SHORTENING: u32 = 8;

type Observation = (Outcome, Facts);

/// Runs `case` on both executors, within the limits of `reference`, and says how much of it they agree on.
///
/// If they differ, tailcheck is wrong and has no verdict. The error says so, and the script is saved in `out`.
pub(crate) fn confirm(case: &Case, reference: Reference, out: Option<&Path>) -> Result<Confirmation, Error> {
    let mut tuned = Reference { fuel: reference.fuel.min(MOST_TUNED_STEPS), ..reference };
    let (mut case, mut confirmation) = (case.clone(), Confirmation::Full);
    let answers = loop {
        let answers = tuned.observe(&case);
        let steps: u64 = answers.iter().map(|(_, facts)| facts.steps).sum();
        if steps < MOST_TUNED_STEPS && !answers.iter().any(|(_, facts)| facts.out_of_fuel) {
            break answers;
        }
        if !shorten(&mut case, &mut tuned, &answers) {
            // The commands before the long ones can still show that the executors differ.
            let is_in_reach = |spent: &mut u64, (index, (_, facts)): (usize, &Observation)| {
                *spent += facts.steps;
                (*spent < MOST_TUNED_STEPS && !facts.out_of_fuel).then_some(index)
            };
            case = case.select(answers.iter().enumerate().scan(0, is_in_reach));
            confirmation = Confirmation::Unconfirmed;
            break answers;
        }
        confirmation = Confirmation::Shortened;
    };
    let repeated = Reference { fuel: PLAIN_FUEL, ..tuned.plain() }.observe(&case);
    for (index, (tuned, plain)) in answers.iter().zip(&repeated).enumerate() {
        // The two meet limits on fuel and on the heap at different places, and leave different states there.
        if matches!(tuned.0, Outcome::Limit(_)) || matches!(plain.0, Outcome::Limit(_)) {
            return Ok(Confirmation::Unconfirmed);
        }
        if let Some(difference) = difference(tuned, plain) {
            return Err(own_bug(&case.select(0..=index), &difference, out));
        }
    }
    Ok(confirmation)
}

/// Shortens the chains and recursions of the commands that took more than their share. False if it found none.
fn shorten(case: &mut Case, reference: &mut Reference, answers: &[Observation]) -> bool {
    let (share, mut shortened) = (MOST_TUNED_STEPS / answers.len() as u64, false);
    let mut divide = |length: u64| {
        shortened |= length >= LONG.into();
        if length >= LONG.into() { length / u64::from(SHORTENING) } else { length }
    };
    let depth = reference.depth;
    for (command, (_, facts)) in case.commands.iter_mut().zip(answers) {
        if facts.steps < share && !facts.out_of_fuel {
            continue;
        }
        if facts.peak_depth >= LONG.into() {
            reference.depth = divide(depth.into()) as u32;
        }
        let Step::Invoke { args, .. } = &mut command.step else { continue };
        for arg in args {
            match arg {
                Value::I32(n) => *n = divide((*n as u32).into()) as i32,
                Value::I64(n) => *n = divide(*n as u64) as i64,
                _ => {}
            }
        }
    }
    shortened
}

/// The first difference in a command's outcome, or in a fact that the judge goes by.
fn difference(tuned: &Observation, plain: &Observation) -> Option<String> {
    let aspects = |(outcome, facts): &Observation| {
        [
            describe(outcome),
            format!("{outcome:?}"),
            format!("{} tail calls, {} of them to the host", facts.tail_calls, facts.host_tail_calls),
            format!("a depth of {}", facts.peak_depth),
            format!("the other traps {:?}", facts.other_traps),
            format!(
                "the nondeterminism {:?}, and a computed NaN: {}",
                facts.nondeterminism, facts.computed_nan
            ),
        ]
    };
    let (tuned, plain) =
        aspects(tuned).into_iter().zip(aspects(plain)).find(|(tuned, plain)| tuned != plain)?;
    Some(format!("the tuned executor gives {tuned}, and the plain one {plain}"))
}

/// `case` ends with the command on which the executors differ.
fn own_bug(case: &Case, difference: &str, out: Option<&Path>) -> Error {
    let script = write::script(case, ModuleForm::Text);
    let name = format!("tailcheck-bug-{:08x}.wast", xxhash_rust::xxh3::xxh3_64(script.as_bytes()) as u32);
    let saved =
        out.map(|folder| folder.join(name)).filter(|path| atomic::write(path, script.as_bytes()).is_ok());
    let place = saved.map_or_else(|| format!("this script:\n{script}"), |path| path.display().to_string());
    Error(format!(
        "tailcheck has a bug of its own, so it cannot judge the engine: on one command {difference}. \
         Please report it. That command is the last in {place}"
    ))
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicBool;

    use super::*;
    use crate::campaign::draw::reference_for;
    use crate::campaign::{self, EngineUnderTest, Input, Options, Task};
    use crate::case::Features;
    use crate::engine::EngineName;
    use crate::engine::linked::reference::Executor;
    use crate::formats::read::{Source, test_case};
    use crate::generate::Generator;
    use crate::judge::Subject;
    use crate::report::Report;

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
        let options = Options {
            required: crate::case::Features::default(),
            lists_all: false,
            jobs: None,
            shard: None,
            timeout: campaign::DEFAULT_TIMEOUT,
            reference,
            out: Some(out.into()),
            reduce_for: None,
            stop_on_first: false,
            expectations: Default::default(),
            interrupt: &AtomicBool::new(false),
        };
        let under_test = |name: &'static str| EngineUnderTest {
            name: name.into(),
            start: Box::new(|| name.parse::<EngineName>()?.open()),
        };
        let baseline = (!baseline.is_empty()).then(|| under_test(baseline));
        campaign::run(
            Task::Repro(inputs(script, reference)),
            &under_test(engine),
            baseline.as_ref(),
            &options,
            &mut (),
        )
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
                confirm(&test_case(&std::fs::read_to_string(&kept[0]).unwrap()), with(XOR_AS_OR), None)
                    .is_err()
            );
        }
    }

    #[test]
    fn a_fuzz_target_also_blames_the_tuned_executor_and_shows_the_script() {
        let mut subject = Subject::probe(Box::new(Reference::default()), campaign::DEFAULT_TIMEOUT).unwrap();
        let error = inputs(&chain(3), with(XOR_AS_OR))[0]
            .compare("sound", &mut subject, &Default::default())
            .unwrap_err()
            .0;
        assert!(
            error.starts_with("tailcheck has a bug of its own") && error.contains("return_call"),
            "{error}"
        );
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
        assert_eq!(
            confirm(&test_case(&script), Reference::default(), None).unwrap(),
            Confirmation::Shortened
        );
    }
}
