//! What every generator promises: valid modules, the same case each time, and every variation reached.

use std::collections::BTreeSet;

use strum::IntoEnumIterator;

use super::*;
use crate::case::host::Relay;
use crate::case::{Case, Expect, Feature, Features, Outcome, Step, Value};
use crate::engine::linked::reference::{Facts, Reference};

/// All features, none but tail calls, all but one, and random subsets.
pub(super) fn feature_sets() -> Vec<Features> {
    let mut rng = fastrand::Rng::with_seed(1);
    let lacking_one = Feature::iter().map(|feature| Features::all().without(feature));
    let random = (0..12).map(|_| Feature::iter().filter(|_| rng.u8(..4) > 0).collect());
    let sets = [Features::all(), Features::default()].into_iter().chain(lacking_one).chain(random);
    sets.map(|features| features.with(Feature::TailCall)).collect()
}

pub(super) fn assert_valid(generated: &Generated, features: Features) {
    for wasm in generated.case.modules() {
        if let Some(error) = features.complaint(wasm) {
            let text = wasmprinter::print_bytes(wasm).unwrap();
            panic!("{error}, with {:?}:\n{text}", features.iter().collect::<Vec<_>>());
        }
        for import in crate::module::imports(wasm) {
            let needed = match import.module {
                "spectest" => Feature::Spectest,
                "tailcheck" if import.name.starts_with("call") => Feature::HostCallbacks,
                "tailcheck" if let Some(relay) = Relay::named(import.module, import.name) => {
                    relay.features().last().unwrap()
                }
                "tailcheck" => Feature::HostFunctions,
                _ => continue,
            };
            assert!(features.has(needed), "{} is imported without {needed}", import.name);
        }
    }
}

#[test]
fn chains_are_valid_under_exactly_the_given_features() {
    for (seed, features) in (0..).zip(feature_sets()) {
        for index in 0..100 {
            assert_valid(&Generator::Chain.case(seed, index, features), features);
        }
        for index in 0..20 {
            assert_valid(&Generator::Moves.case(seed, index, features), features);
        }
    }
}

#[test]
fn fixed_cases_are_valid_under_exactly_the_given_features() {
    for (offset, features) in (0..).zip(feature_sets()) {
        let indices = (offset..Generator::Matrix.len(features).unwrap()).step_by(37);
        let matrix = indices.map(|index| Generator::Matrix.case(0, index, features));
        for generated in matrix.chain(depth_chains(features)).chain(plain_recursions(features)) {
            assert_valid(&generated, features);
        }
    }
}

#[test]
fn chains_reach_every_shape_with_every_instruction() {
    let cases = (0..2000).map(|index| Generator::Chain.case(0, index, Features::all()));
    let reached: BTreeSet<_> = cases.flat_map(|generated| generated.reached).collect();
    let cells = CallKind::iter().flat_map(|kind| Shape::iter().map(move |shape| (kind, shape)));
    assert_eq!(cells.filter(|cell| !reached.contains(cell)).collect::<Vec<_>>(), []);
}

fn observe(case: &Case) -> Vec<(Outcome, Facts)> {
    Reference { fuel: 5_000_000, depth: 2000, ..Reference::default() }.observe(case)
}

/// Whether the reference ran every command to an end that the specification fixes.
fn is_decided(case: &Case, observed: &[(Outcome, Facts)]) -> bool {
    case.commands.iter().zip(observed).all(|(command, (outcome, facts))| {
        let ended = match command.expect {
            Expect::Exhaustion => *outcome == Outcome::Exhaustion,
            _ => matches!(outcome, Outcome::Return(_) | Outcome::Trap(..) | Outcome::Exception),
        };
        ended && facts.nondeterminism.is_none()
    })
}

#[test]
fn chains_execute_tail_calls_and_end_as_planned() {
    let mut without_hop = 0;
    for index in 0..600 {
        let Generated { case, reached, .. } = Generator::Chain.case(1, index, Features::all());
        let observed = observe(&case);
        assert!(is_decided(&case, &observed), "case {index}: {observed:?}");
        without_hop += usize::from(observed.iter().all(|(_, facts)| facts.tail_calls == 0));
        let trapped = observed.iter().any(|(outcome, _)| matches!(outcome, Outcome::Trap(..)));
        assert_eq!(trapped, reached.iter().any(|(_, shape)| *shape == Shape::EndsInTrap), "case {index}");
    }
    // These are the chains whose only tail call traps.
    assert!(without_hop < 30, "{without_hop} of 600 cases complete no tail call");
}

#[test]
fn moves_end_and_most_permute_the_arguments_of_a_frame_that_grows() {
    let mut loaded = 0;
    for index in 0..100 {
        let Generated { case, reached, .. } = Generator::Moves.case(1, index, Features::all());
        assert!(is_decided(&case, &observe(&case)), "case {index}");
        let has = |shape: &Shape| reached.iter().any(|(_, other)| other == shape);
        loaded += usize::from([Shape::PermutedArguments, Shape::FrameGrows, Shape::Vectors].iter().all(has));
    }
    assert!(loaded > 50, "{loaded} of 100");
}

#[test]
fn a_probes_laps_add_hops_and_no_depth() {
    let chains = (0..300).map(|index| Generator::Chain.case(2, index, Features::all()));
    let mut probed = 0;
    for Generated { mut case, probe, description, .. } in chains.chain(depth_chains(Features::all())) {
        let Some(Probe { instance, hops_per_lap }) = probe else { continue };
        case.commands.retain(|command| !matches!(command.step, Step::Invoke { .. }));
        for laps in [1, 11] {
            let calls = [(Probe::SINK, Some(laps)), (Probe::HEADROOM, None), (Probe::RUN, Some(laps))];
            for (export, laps) in calls {
                let args = laps.map(Value::I32).into_iter().collect();
                case.push(Step::Invoke { instance, export: export.into(), args });
            }
        }
        let observed = observe(&case);
        let [short_sink, short_headroom, short, long_sink, long_headroom, long] =
            observed.last_chunk().unwrap();
        assert_eq!(
            (&short_sink.0, &long_sink.0),
            (&Outcome::Exhaustion, &Outcome::Exhaustion),
            "{description}"
        );
        assert!(matches!(&short_headroom.0, Outcome::Return(depth) if depth[0] != Value::I32(0)));
        assert_eq!(short_headroom.0, long_headroom.0, "{description}");
        assert!(long.1.tail_calls - short.1.tail_calls >= u64::from(10 * hops_per_lap), "{description}");
        assert!(long.1.peak_depth < 10 && long.1.host_tail_calls == short.1.host_tail_calls, "{description}");
        probed += 1;
    }
    assert!(probed > 200, "only {probed} cases have a probe");
}

#[test]
fn depth_chains_allocate_nothing() {
    for Generated { case, description, .. } in depth_chains(Features::all()) {
        assert!(observe(&case).iter().all(|(_, facts)| !facts.allocates), "{description}");
    }
}

#[test]
fn plain_recursions_exhaust_the_reference() {
    for Generated { case, description, .. } in plain_recursions(Features::all()) {
        assert_eq!(case.commands.last().unwrap().expect, Expect::Exhaustion);
        assert!(is_decided(&case, &observe(&case)), "{description}");
    }
}

#[test]
fn smith_modules_are_valid_under_exactly_the_given_features() {
    for (seed, features) in (0..).zip(feature_sets()) {
        for index in 0..40 {
            assert_valid(&Generator::Smith.case(seed, index, features), features);
            assert_valid(&Generator::StockSmith.case(seed, index, features), features);
        }
    }
}

#[test]
fn smith_returns_after_a_tail_call_far_more_often_than_stock() {
    let count = |generator: Generator| {
        let (mut decided, mut returned) = (0, 0);
        for index in 0..200 {
            let case = generator.case(3, index, Features::all()).case;
            let observed = observe(&case);
            decided += usize::from(is_decided(&case, &observed));
            let returns = |(outcome, facts): &(Outcome, Facts)| {
                matches!(outcome, Outcome::Return(_)) && facts.tail_calls > 0
            };
            returned += usize::from(observed.iter().any(returns));
        }
        (decided, returned)
    };
    let ((decided, returned), (_, stock_returned)) = (count(Generator::Smith), count(Generator::StockSmith));
    assert!(decided >= 190, "{decided} of 200 cases are decided");
    assert!(returned >= 160 && returned > 10 * stock_returned, "{returned} against {stock_returned}");
}

#[test]
fn the_reference_accepts_some_edits_and_rejects_more() {
    let (mut valid, mut invalid) = (0, 0);
    for (seed, features) in (0..).zip(feature_sets()) {
        for index in 0..25 {
            let case = Generator::Invalid.case(seed, index, features).case;
            for (command, (outcome, _)) in case.commands.iter().zip(observe(&case)) {
                match (&command.step, outcome) {
                    (Step::Module { .. } | Step::Define { .. }, Outcome::Return(_)) => valid += 1,
                    (Step::Define { .. }, Outcome::Rejected(_)) => invalid += 1,
                    (Step::Invoke { .. }, Outcome::Return(_) | Outcome::Trap(..)) => {}
                    (step, outcome) => panic!("{outcome:?}: {:?}", step.wasm().map(wasmprinter::print_bytes)),
                }
            }
        }
    }
    assert!(4 * valid > invalid && invalid > valid, "{valid} valid, {invalid} invalid");
}

/// Users keep seeds. Refresh these hashes only if a generator is meant to change.
#[test]
fn a_seed_gives_the_modules_that_it_gave_before() {
    let hash = |generator: Generator| {
        let mut hash = xxhash_rust::xxh3::Xxh3::new();
        for (index, features) in (0..300).zip(feature_sets().into_iter().cycle()) {
            generator.case(0, index, features).case.modules().for_each(|wasm| hash.update(wasm));
        }
        format!("{generator} {:016x}\n", hash.digest())
    };
    expect_test::expect![[r#"
        flow e2f66851af3bab9a
        chain 4b004aea25bedae6
        moves d542623e98ce9e7a
        smith c708739acc00507c
        invalid ee4020fbfc7cc5b8
        matrix 91361e465e2c89d2
        stock-smith 85d79f916902a180
    "#]]
    .assert_eq(&Generator::iter().map(hash).collect::<String>());
}

#[test]
fn the_same_seed_or_bytes_give_the_same_case() {
    let mut rng = fastrand::Rng::with_seed(4);
    for generator in Generator::iter() {
        let seeded = |index| generator.case(5, index, Features::all()).case;
        assert_eq!(seeded(1), seeded(1));
        assert_ne!(seeded(1), seeded(2));
        for length in [0, 1, 10, 100, 3000] {
            for bytes in [vec![0; length], vec![255; length], (0..length).map(|_| rng.u8(..)).collect()] {
                let generated = generator.case_from_bytes(&bytes, Features::all());
                assert_eq!(generated.case, generator.case_from_bytes(&bytes, Features::all()).case);
                if generator != Generator::Invalid {
                    assert_valid(&generated, Features::all());
                }
            }
        }
    }
}

#[test]
fn mutated_and_crossed_inputs_stay_valid_and_chains_still_end() {
    for (seed, features) in (0..).zip(feature_sets()) {
        let choices = &mut Choices::seeded(seed, 0);
        for (generator, count) in [(Generator::Chain, 100), (Generator::Smith, 10)] {
            let mut input = FuzzInput::draw(generator, Features::all(), choices);
            for generation in 0..count {
                if generation % 5 == 4 {
                    input.cross(&FuzzInput::draw(generator, features, choices), choices);
                } else {
                    input.mutate(features, choices);
                }
                assert_eq!(FuzzInput::decode(&input.encode()).as_ref(), Some(&input));
                let generated = input.case();
                // The first input had features that the engine lacks, and a recursion may keep them for a while.
                assert_valid(&generated, if generation < 10 { Features::all() } else { features });
                let ends =
                    generator != Generator::Chain || is_decided(&generated.case, &observe(&generated.case));
                assert!(ends, "{input:?}");
            }
        }
    }
}

#[test]
fn a_damaged_input_stands_for_a_valid_case_or_is_refused() {
    let mut read = 0;
    for index in 0..2000 {
        let choices = &mut Choices::seeded(6, index);
        let generator = if index % 20 == 0 { Generator::Smith } else { Generator::Chain };
        let mut bytes = FuzzInput::draw(generator, Features::all(), choices).encode();
        for _ in 0..choices.between(1..=3) {
            let at = choices.below(bytes.len());
            bytes[at] = choices.count(&[(3, 0..=4), (1, 0..=255)]) as u8;
        }
        if let Some(input) = FuzzInput::decode(&bytes).filter(|input| input.generator() != Generator::Invalid)
        {
            assert_valid(&input.case(), Features::all());
            read += 1;
        }
    }
    assert!((300..1900).contains(&read), "{read} of 2000 were read");
}

/// The instructions of each function of the case, without the indices that a new function or type would shift.
fn bodies(input: &FuzzInput) -> BTreeSet<String> {
    let modules = input.case().case.modules().filter_map(crate::module::Module::decode).collect::<Vec<_>>();
    let spell = |instruction| match format!("{instruction:?}") {
        text if text.contains("Const") || text.starts_with("Local") => text,
        text => text.chars().take_while(char::is_ascii_alphanumeric).collect(),
    };
    let bodies =
        modules.iter().flat_map(|module| &module.functions).filter_map(|function| function.definition());
    bodies.map(|body| body.code.iter().map(spell).collect()).collect()
}

#[test]
fn a_mutation_of_a_chain_leaves_most_functions_as_they_were() {
    let (mut kept, mut all, mut changed) = (0, 0, 0);
    for index in 0..200 {
        let choices = &mut Choices::seeded(7, index);
        let mut input = FuzzInput::draw(Generator::Chain, Features::all(), choices);
        let before = bodies(&input);
        input.mutate(Features::all(), choices);
        let after = bodies(&input);
        (kept, all) = (kept + before.intersection(&after).count(), all + before.len());
        changed += usize::from(before != after);
    }
    assert!(
        4 * kept > 3 * all && changed > 150,
        "{kept} of {all} functions are kept, and {changed} cases change"
    );
}

#[test]
fn a_smith_inputs_own_bytes_decide_on_a_second_instance() {
    let draw = |index| FuzzInput::draw(Generator::Smith, Features::all(), &mut Choices::seeded(8, index));
    let twice = (0..100).filter(|index| draw(*index).case().case.modules().count() == 2).count();
    assert!((10..50).contains(&twice), "{twice} of 100");
}
