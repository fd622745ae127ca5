//! Finds out what an engine supports, by running a tiny module for each feature.
//!
//! A feature is absent only if the engine refuses its probe. Any other failure is the engine's fault.

use std::collections::BTreeMap;

use strum::IntoEnumIterator;

use super::{FailedProbe, call, module, returns, run};
use crate::case::{Case, Feature, Features, Outcome, Value, host};
use crate::engine::{Engine, EngineError, outcomes};

/// What each probe's function returns, given 0.
const ANSWER: i32 = 7;

const SEVEN: &str = "(type $seven (func (result i32))) (func $seven (type $seven) (i32.const 7))";

/// What became of each feature's probe.
#[derive(Clone, Debug, Default)]
pub(crate) struct Support {
    /// The features that the engine does not refuse, those in `failures` included.
    pub features: Features,
    /// The probes that it refused.
    refusals: BTreeMap<Feature, FailedProbe>,
    /// The probes that crashed, hung or gave a wrong answer.
    pub failures: BTreeMap<Feature, FailedProbe>,
}

impl Support {
    /// Whether the feature's probe passed.
    pub fn is_sound(&self, feature: Feature) -> bool {
        self.features.has(feature) && !self.failures.contains_key(&feature)
    }

    /// The refusal of this feature's probe, or of the probe of one that it builds on.
    pub fn refusal(&self, feature: Feature) -> Option<&FailedProbe> {
        self.refusals
            .get(&feature)
            .or_else(|| foundation(feature).iter().find_map(|base| self.refusal(*base)))
    }
}

/// It is an error if the engine cannot be trusted with the simplest case.
pub(crate) fn support(engine: &mut dyn Engine) -> Result<Support, EngineError> {
    if let Some(FailedProbe { outcome, .. }) = run(engine, simplest(ANSWER))? {
        return Err(EngineError::new(format!(
            "the engine cannot run the simplest module: {}",
            cause(outcome)
        )));
    }
    if run(engine, simplest(ANSWER + 1))?.is_none() {
        return Err(EngineError::new(
            "the engine passed an assertion that is false, so its passes prove nothing; \
             a script runner must exit with a status other than 0 when an assertion fails",
        ));
    }
    let mut support = Support::default();
    for feature in Feature::iter() {
        if support.refusal(feature).is_some() {
            continue;
        }
        // An optimizer that lacks a part of a feature says so for each module that has it.
        let is_partial = feature == Feature::FunctionReferences && engine.is_optimizer();
        let probe = if is_partial {
            module(&format!("{SEVEN} (elem declare func $seven)"), "(call_ref $seven (ref.func $seven))")
        } else {
            probe(feature)
        };
        match run(engine, call(probe, 0, returns(ANSWER)))? {
            Some(failure) if is_refusal(feature, &failure) => drop(support.refusals.insert(feature, failure)),
            failure => {
                support.features = support.features.with(feature);
                support.failures.extend(failure.map(|failure| (feature, failure)));
            }
        }
    }
    Ok(support)
}

/// False for a script runner, which only says whether an assertion held.
pub(crate) fn shows_values(engine: &mut dyn Engine) -> Result<bool, EngineError> {
    let case = simplest(ANSWER);
    Ok(outcomes(&case, |report| engine.run(&case, report))?[1] != Outcome::AsExpected)
}

fn simplest(expected: i32) -> Case {
    call(module("", "(i32.const 7)"), 0, returns(expected))
}

/// No script runner has to provide the host modules, and one that links lazily misses them only at the call.
fn is_refusal(feature: Feature, failure: &FailedProbe) -> bool {
    failure.refusal().is_some()
        || (feature.is_host_module() && matches!(failure.outcome, Outcome::NotAsExpected(_)))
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
        Feature::HostReferences => &[Feature::HostCallbacks],
        Feature::HostVectors => &[Feature::HostReferences, Feature::Simd],
        Feature::HostExceptions => &[Feature::HostReferences, Feature::Exceptions],
        _ => &[],
    }
}

/// A module that uses each part of `feature` that engines have shipped without the others.
fn probe(feature: Feature) -> Vec<u8> {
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
        Feature::LegacyExceptions => (
            "(tag $oops (param i32))",
            "try (result i32)
               try
                 try (throw $oops (i32.const 7)) delegate 0
               catch_all rethrow 0 end
               unreachable
             catch $oops end",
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
        Feature::HostReferences => (
            r#"(import "tailcheck" "relay_e_i" (func $relay (param funcref externref) (result i32)))
               (func $is_null (param externref) (result i32) (ref.is_null (local.get 0))) (elem declare func $is_null)"#,
            "(i32.add (i32.const 6) (call $relay (ref.func $is_null) (ref.null extern)))",
        ),
        Feature::HostVectors => (
            r#"(import "tailcheck" "relay_v_i" (func $relay (param funcref v128) (result i32)))
               (func $lane (param v128) (result i32) (i32x4.extract_lane 0 (local.get 0))) (elem declare func $lane)"#,
            "(call $relay (ref.func $lane) (v128.const i32x4 7 0 0 0))",
        ),
        Feature::HostExceptions => (
            r#"(import "tailcheck" "raise__" (func $raise (param funcref))) (func $idle) (elem declare func $idle)"#,
            "(block (try_table (catch_all 0) (call $raise (ref.func $idle))) (return (i32.const 0))) (i32.const 7)",
        ),
    };
    module(fields, body)
}

#[cfg(test)]
mod tests {
    use super::super::Scripted;
    use super::*;

    /// A script runner that knows the right answer, but gives `outcome` on the modules that `picks` picks.
    fn runner(outcome: Outcome, mut picks: impl FnMut(&[u8]) -> bool) -> impl Engine {
        Scripted(move |case: &Case| {
            if case.modules().any(&mut picks) {
                outcome.clone()
            } else if case.commands[1].expect == returns(ANSWER) {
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
            let validate = |set: Features| set.complaint(&probe(feature));
            let needed: Features = with_foundations(feature).into_iter().collect();
            assert_eq!(validate(needed), None, "{feature}");
            let less = needed.without(feature);
            assert!(less.flags() == needed.flags() || validate(less).is_some(), "{feature}");
        }
    }

    #[test]
    fn neither_kind_of_exceptions_stands_in_for_the_other() {
        for feature in [Feature::Exceptions, Feature::LegacyExceptions] {
            let others = Features::all().without(feature);
            let refused = Feature::iter()
                .filter(|probed| !probed.is_host_module() && others.complaint(&probe(*probed)).is_some());
            assert_eq!(Vec::from_iter(refused), [feature]);
        }
    }

    #[test]
    fn a_refusal_takes_away_a_feature_and_those_that_build_on_it() {
        let refusal = Outcome::Rejected("no".into());
        let found =
            support(&mut runner(refusal.clone(), |wasm| wasm == probe(Feature::FunctionReferences))).unwrap();
        assert_eq!(found.features, Features::all().without(Feature::FunctionReferences).without(Feature::Gc));
        assert!(found.failures.is_empty() && found.refusal(Feature::Gc).unwrap().outcome == refusal);
    }

    #[test]
    fn any_other_failure_of_a_probe_is_kept_and_takes_nothing_away() {
        for outcome in [
            Outcome::Crash("SIGSEGV".into()),
            Outcome::Hang,
            Outcome::Killed,
            Outcome::NotRun,
            Outcome::Return(Vec::new()),
            Outcome::Limit("out of memory".into()),
        ] {
            let found = support(&mut runner(outcome.clone(), |wasm| wasm == probe(Feature::Simd))).unwrap();
            assert_eq!(
                (found.features, &found.failures[&Feature::Simd].outcome),
                (Features::all(), &outcome)
            );
        }
    }

    #[test]
    fn a_crash_that_does_not_repeat_is_no_failure() {
        let mut first = true;
        let once = |wasm: &[u8]| wasm == probe(Feature::TailCall) && std::mem::take(&mut first);
        let found = support(&mut runner(Outcome::Crash("SIGSEGV".into()), once)).unwrap();
        assert!(found.features == Features::all() && found.failures.is_empty());
    }

    #[test]
    fn an_engine_that_passes_everything_or_nothing_is_refused() {
        let error =
            |outcome: Outcome| support(&mut Scripted(|_: &Case| outcome.clone())).unwrap_err().to_string();
        assert!(error(Outcome::AsExpected).contains("passed an assertion that is false"));
        assert!(
            error(Outcome::NotAsExpected("no such flag".into())).ends_with("simplest module: no such flag")
        );
    }
}
