//! Finds out what an engine supports, by running a tiny module for each feature.
//!
//! No probe executes a tail call: an engine whose tail calls are wrong must be judged, not skipped.

use strum::IntoEnumIterator;

use super::{Engine, EngineError};
use crate::case::{Case, Expect, Feature, Features, Id, Outcome, Pattern, Step, Value, host};

/// What each probe's function returns, given 0.
const ANSWER: i32 = 7;

/// The features that `engine` has. It is an error if the engine cannot be trusted with the simplest case.
pub(crate) fn features(engine: &mut dyn Engine) -> Result<Features, EngineError> {
    let simplest = module("", "(i32.const 7)");
    if let Err(outcome) = check(engine, &simplest, ANSWER)? {
        return Err(EngineError::new(format!(
            "the engine cannot run the simplest module: {}",
            cause(outcome)
        )));
    }
    if check(engine, &simplest, ANSWER + 1)?.is_ok() {
        return Err(EngineError::new(
            "the engine passed an assertion that is false, so its passes prove nothing; \
             a script runner must exit with a status other than 0 when an assertion fails",
        ));
    }
    let mut found = Features::default();
    for feature in Feature::iter() {
        if foundation(feature).iter().all(|base| found.has(*base))
            && check(engine, &probe(feature), ANSWER)?.is_ok()
        {
            found = found.with(feature);
        }
    }
    Ok(found)
}

/// Whether the module's function returns `answer`, or else the outcome that came instead.
fn check(engine: &mut dyn Engine, wasm: &[u8], answer: i32) -> Result<Result<(), Outcome>, EngineError> {
    let (mut case, instance, answer) = (Case::default(), Id(0), Value::I32(answer));
    case.push(Step::Module { instance, wasm: wasm.into() });
    let invoke = Step::Invoke { instance, export: "probe".into(), args: vec![Value::I32(0)] };
    case.assert(invoke, Expect::Return(vec![Pattern::Exactly(answer)]));

    let mut attempt = || {
        let mut outcomes = Vec::new();
        engine.run(&case, &mut |outcome| outcomes.push(outcome))?;
        outcomes.resize(case.commands.len(), Outcome::NotRun);
        let expected = [Outcome::Return(Vec::new()), Outcome::Return(vec![answer])];
        let wrong =
            outcomes.into_iter().zip(expected).find(|(got, want)| got != want && *got != Outcome::AsExpected);
        Ok(wrong.map_or(Ok(()), |(got, _)| Err(got)))
    };
    match attempt()? {
        // One mishap must not switch a feature off for the whole job.
        Err(Outcome::Crash(_) | Outcome::Killed | Outcome::Hang) => attempt(),
        result => Ok(result),
    }
}

fn cause(outcome: Outcome) -> String {
    match outcome {
        Outcome::Crash(message) => format!("it crashed with {message}"),
        Outcome::Hang => "it gave no answer in time; `--timeout` allows more".into(),
        Outcome::Killed => "it was killed".into(),
        Outcome::NotAsExpected(message) if message.is_empty() => "it failed without a message".into(),
        Outcome::NotAsExpected(message)
        | Outcome::Rejected(message)
        | Outcome::Unsupported(message)
        | Outcome::Limit(message) => message,
        other => format!("its outcome was {other:?}"),
    }
}

/// The features that `feature` builds on. They are all that its probe may use besides.
fn foundation(feature: Feature) -> &'static [Feature] {
    match feature {
        Feature::ReferenceTypes => &[Feature::BulkMemory],
        Feature::RelaxedSimd => &[Feature::Simd],
        Feature::FunctionReferences => &[Feature::ReferenceTypes],
        Feature::Gc => &[Feature::FunctionReferences],
        Feature::Exceptions => &[Feature::ReferenceTypes, Feature::MultiValue],
        Feature::HostCallbacks => &[Feature::ReferenceTypes, Feature::HostFunctions],
        _ => &[],
    }
}

/// A module that uses each part of `feature` that engines have shipped without the others.
fn probe(feature: Feature) -> Vec<u8> {
    const SEVEN: &str = "(type $seven (func (result i32))) (func $seven (type $seven) (i32.const 7))";
    let (fields, body): (&str, &str) = match feature {
        Feature::SignExtension => ("", "(i32.extend8_s (i32.const 0x107))"),
        Feature::SaturatingFloatToInt => ("", "(i32.trunc_sat_f32_s (f32.const 7.5))"),
        Feature::MultiValue => (
            "(func $pair (result i32 i32) (i32.const 3) (i32.const 4))",
            "(call $pair) (block (param i32 i32) (result i32) (i32.add))",
        ),
        Feature::BulkMemory => (
            r#"(memory 1) (data $seven "\07")"#,
            "(memory.init $seven (i32.const 0) (i32.const 0) (i32.const 1))
             (memory.copy (i32.const 4) (i32.const 0) (i32.const 1))
             (i32.load (i32.const 4))",
        ),
        Feature::ReferenceTypes => (
            "(table 1 funcref) (table $second 6 funcref)",
            "(local $object externref) (i32.add (table.size $second) (ref.is_null (local.get $object)))",
        ),
        Feature::Simd => {
            ("", "(i32x4.extract_lane 1 (i32x4.add (i32x4.splat (local.get 0)) (v128.const i32x4 0 7 0 0)))")
        }
        Feature::TailCall => (SEVEN, "(if (local.get 0) (then (return_call $seven))) (i32.const 7)"),
        Feature::ExtendedConst => {
            ("(global $sum i32 (i32.add (i32.const 3) (i32.const 4)))", "(global.get $sum)")
        }
        Feature::MultiMemory => (
            "(memory 1) (memory $other 1)",
            "(i32.store $other (local.get 0) (i32.const 7)) (i32.load $other (local.get 0))",
        ),
        Feature::Memory64 => (
            &format!("{SEVEN} (memory i64 1) (table i64 1 funcref) (elem (i64.const 0) $seven)"),
            "(call_indirect (type $seven) (i64.load (i64.const 0)))",
        ),
        Feature::RelaxedSimd => (
            "",
            "(i32x4.extract_lane 0 (i32x4.relaxed_laneselect
               (v128.const i32x4 7 0 0 0) (v128.const i32x4 0 0 0 0) (v128.const i32x4 -1 0 0 0)))",
        ),
        Feature::FunctionReferences => (
            &format!("{SEVEN} (table $typed 1 (ref $seven) (ref.func $seven))"),
            "(local $callee (ref null $seven))
             (local.set $callee (table.get $typed (local.get 0)))
             (call_ref $seven (ref.as_non_null (local.get $callee)))",
        ),
        Feature::Gc => (
            "(rec (type $box (sub (struct (field anyref)))) (type $row (array i31ref)))
             (global externref (extern.convert_any (ref.null any)))",
            "(array.new $row (ref.i31 (i32.const 7)) (i32.const 1))
             (any.convert_extern (extern.convert_any))
             (struct.get $box 0 (struct.new $box))
             (i31.get_s (array.get $row (ref.cast (ref $row)) (local.get 0)))",
        ),
        Feature::Exceptions => (
            "(tag $oops (param i32))",
            "(block $caught (result i32)
               (try_table (catch $oops $caught)
                 (throw_ref (block $held (result exnref)
                   (try_table (catch_all_ref $held) (throw $oops (i32.const 7)))
                   (unreachable))))
               (unreachable))",
        ),
        Feature::Spectest => (
            r#"(import "spectest" "print_i32" (func $print (param i32)))
               (import "spectest" "global_i32" (global $beast i32))"#,
            "(call $print (local.get 0)) (i32.sub (global.get $beast) (i32.const 659))",
        ),
        Feature::HostFunctions => {
            let mix = host::Function::named("tailcheck", "mix_i_i").expect("the name spells a type");
            (
                r#"(import "tailcheck" "trap" (func))
                   (import "tailcheck" "mix_i_i" (func $mix (param i32) (result i32)))"#,
                &format!(
                    "(i32.add (i32.const 7) (i32.xor (call $mix (local.get 0)) {}))",
                    mix.mix(&[Value::I32(0)])[0]
                ),
            )
        }
        Feature::HostCallbacks => (
            &format!(
                r#"(import "tailcheck" "call__i" (func $call (param funcref) (result i32)))
                   {SEVEN} (elem declare func $seven)"#
            ),
            "(call $call (ref.func $seven))",
        ),
    };
    module(fields, body)
}

fn module(fields: &str, body: &str) -> Vec<u8> {
    let text = format!(r#"(module {fields} (func (export "probe") (param i32) (result i32) {body}))"#);
    wat::parse_str(text).expect("the probes are well-formed")
}

#[cfg(test)]
mod tests {
    use wasmparser::Validator;

    use super::*;

    /// An engine that gives one outcome for every command of a case, chosen from the case.
    struct Scripted<F>(F);

    impl<F: FnMut(&Case) -> Outcome> Engine for Scripted<F> {
        fn version(&self) -> String {
            "scripted".into()
        }

        fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
            let outcome = self.0(case);
            case.commands.iter().for_each(|_| report(outcome.clone()));
            Ok(())
        }
    }

    /// A script runner that knows the right answer, and dies on the modules that `dies` picks.
    fn runner(mut dies: impl FnMut(&[u8]) -> bool) -> impl Engine {
        Scripted(move |case: &Case| {
            if case.modules().any(&mut dies) {
                Outcome::Crash("SIGSEGV".into())
            } else if case.commands[1].expect == Expect::Return(vec![Pattern::Exactly(Value::I32(ANSWER))]) {
                Outcome::AsExpected
            } else {
                Outcome::NotAsExpected("wrong".into())
            }
        })
    }

    fn with_foundations(feature: Feature) -> Vec<Feature> {
        foundation(feature).iter().flat_map(|base| with_foundations(*base)).chain([feature]).collect()
    }

    #[test]
    fn each_probe_needs_its_own_feature_and_only_its_foundations() {
        for feature in Feature::iter() {
            let validate =
                |set: Features| Validator::new_with_features(set.flags()).validate_all(&probe(feature)).err();
            let needed: Features = with_foundations(feature).into_iter().collect();
            assert_eq!(validate(needed).map(|error| error.to_string()), None, "{feature}");
            let less = needed.without(feature);
            assert!(less.flags() == needed.flags() || validate(less).is_some(), "{feature}");
        }
    }

    #[test]
    fn a_crash_takes_away_a_feature_and_those_that_build_on_it() {
        let found = features(&mut runner(|wasm| wasm == probe(Feature::FunctionReferences))).unwrap();
        assert_eq!(found, Features::all().without(Feature::FunctionReferences).without(Feature::Gc));
    }

    #[test]
    fn a_crash_that_does_not_repeat_takes_nothing_away() {
        let mut first = true;
        let mut engine = runner(|wasm| wasm == probe(Feature::TailCall) && std::mem::take(&mut first));
        assert_eq!(features(&mut engine).unwrap(), Features::all());
    }

    #[test]
    fn an_engine_that_passes_everything_or_nothing_is_refused() {
        let error =
            |outcome: Outcome| features(&mut Scripted(|_: &Case| outcome.clone())).unwrap_err().to_string();
        assert!(error(Outcome::AsExpected).contains("passed an assertion that is false"));
        assert!(
            error(Outcome::NotAsExpected("no such flag".into())).ends_with("simplest module: no such flag")
        );
    }
}
