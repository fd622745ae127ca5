//! A portable suite of tail-call tests: scripts for any runner, in a folder for each set of features that they need.

use std::collections::BTreeMap;

use tailcheck_spec_tests::Origin;

use crate::case::tail_calls::without_tail_calls;
use crate::case::{Case, Feature, Features, Step, Value};
use crate::engine::linked::reference::Reference;
use crate::formats::export::{self, Form};
use crate::formats::read::Source;
use crate::generate::{self, Generated, Generator, Probe};
use crate::judge;

/// As many as the specification's own tests make. No usual stack holds that many frames.
const HOPS: u32 = 1_000_000;

/// One of the gate's pairs of signatures in this many becomes a script.
const PAIR_PERIOD: usize = 5;

/// What every script may use: Wasm 2.0 without SIMD, and tail calls.
const BASE: [Feature; 6] = [
    Feature::SignExtension,
    Feature::SaturatingFloatToInt,
    Feature::MultiValue,
    Feature::BulkMemory,
    Feature::ReferenceTypes,
    Feature::TailCall,
];

const README: &str = "\
# Tests of WebAssembly's tail calls

Run each `.wast` script with your script runner. The scripts import only `spectest`.

`core/` needs Wasm 2.0 without SIMD, and tail calls. Each other folder is named for the features that it needs besides.

| Name | What a script checks |
| --- | --- |
| `space-*` | A chain of a million tail calls of one shape ends, so it keeps no frames. |
| `signatures-*` | Arguments and results arrive where frames grow and shrink, within a module and across two. |
| `bug-*` | What one engine got wrong. |
| Any other | The rule that its first lines state. |

`tailcheck suite` writes these files. They are under the Apache License 2.0.
";

/// The text of each file, by its path.
pub(crate) fn files() -> BTreeMap<String, String> {
    let scripts = written().chain(chains()).chain(signatures());
    let filed = scripts.map(|(name, case, text)| (format!("{}/{name}.wast", folder(&case)), text));
    filed.chain([("README.md".into(), README.into())]).collect()
}

/// A script's name, its case and its text.
type Named = (String, Case, String);

fn folder(case: &Case) -> String {
    let needed = Features::needed_by(case.modules());
    let is_implied = |feature| {
        (feature == Feature::FunctionReferences && needed.has(Feature::Gc))
            || (feature == Feature::Exceptions && needed.has(Feature::LegacyExceptions))
    };
    let beyond = needed.iter().filter(|feature| !BASE.contains(feature) && !is_implied(*feature));
    Some(Vec::from_iter(beyond.map(|feature| feature.to_string())).join("+"))
        .filter(|name| !name.is_empty())
        .unwrap_or("core".into())
}

fn text(case: &Case, comments: &[String]) -> String {
    let script = export::export(case, Form::Wast, comments).expect("any case can be a script");
    String::from_utf8(script).expect("a script is text")
}

/// The project's own scripts, and the reproducers of bugs that need a tail call.
fn written() -> impl Iterator<Item = Named> {
    tailcheck_spec_tests::scripts()
        .into_iter()
        .filter(|script| script.origin == Origin::Tailcheck)
        .filter_map(|own| {
            let script = Source { name: own.name.clone(), bytes: own.text.into() }
                .script()
                .expect("our scripts parse");
            let name = own.name.trim_start_matches("tailcheck/").trim_end_matches(".wast");
            let comments = script.opening.lines().map(|line| line.trim_start_matches(";;").trim().to_owned());
            let Some(bug) = name.strip_prefix("found/") else {
                let text = if export::needs_own_host(&script.case) {
                    text(&script.case, &Vec::from_iter(comments))
                } else {
                    own.text.into()
                };
                return Some((name.into(), script.case, text));
            };
            let comments = Vec::from_iter(comments.filter(|line| {
                ["version:", "actual:", "cause:"].iter().any(|field| line.starts_with(field))
            }));
            let needs_tail_call = without_tail_calls(&script.case).is_some()
                && !comments.iter().any(|line| line.contains("needs no tail call"));
            let text =
                text(&script.case, &[vec![format!("An engine got this wrong: {bug}.")], comments].concat());
            needs_tail_call.then(|| (format!("bug-{}", bug.replace('/', "-")), script.case, text))
        })
}

fn answered(case: Case) -> Case {
    judge::answer(case, Reference::default()).case
}

/// A file's name for a description.
fn slug(description: &str) -> String {
    let words = description.replace('↔', "and").to_lowercase();
    Vec::from_iter(words.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()))
        .join("-")
}

/// Each shape of the depth checks, with the fewest features that have it.
fn chains() -> impl Iterator<Item = Named> {
    let mut shapes = BTreeMap::new();
    let base = Features::from_iter(BASE);
    for features in [
        base,
        base.with(Feature::Simd),
        base.with(Feature::FunctionReferences),
        base.with(Feature::Exceptions),
        Features::all(),
    ] {
        for chain in generate::depth_chains(features) {
            shapes.entry(chain.description.clone()).or_insert(chain);
        }
    }
    shapes.into_values().filter_map(|Generated { mut case, probe, description, .. }| {
        let Probe { instance, hops_per_lap } = probe?;
        let laps = Value::I32(HOPS.div_ceil(hops_per_lap.max(1)).cast_signed());
        case.push(Step::Invoke { instance, export: Probe::RUN.into(), args: vec![laps] });
        let (case, comments) = (answered(case), [format!("{description}."), "The last call makes a million tail calls. An engine that keeps their frames runs out of stack.".into()]);
        Some((format!("space-{}", slug(&description)), case.clone(), text(&case, &comments)))
    })
}

/// Some of the gate's pairs of signatures, for the two instructions that every engine has.
fn signatures() -> impl Iterator<Item = Named> {
    let base = Features::from_iter(BASE);
    [base, base.with(Feature::Simd)].into_iter().flat_map(move |features| {
        let pairs = (0..Generator::Matrix.len(features).unwrap_or(0)).map(move |index| Generator::Matrix.case(0, index, features).case);
        let pairs = pairs.filter(move |case| Features::needed_by(case.modules()).has(Feature::Simd) == features.has(Feature::Simd));
        (1..).zip(pairs.step_by(PAIR_PERIOD)).map(|(number, case)| {
            let (case, comments) = (answered(case), ["Two functions with different parameters tail-call each other, and fold their arguments into the results.".into(), "That is done with one result, with four, and with twelve across two modules.".into()]);
            (format!("signatures-{number:02}"), case.clone(), text(&case, &comments))
        })
    })
}
