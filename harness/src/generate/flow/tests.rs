//! What free-form programs and their mutants promise.

use std::collections::BTreeSet;

use strum::IntoEnumIterator;

use super::mutate::Mutation;
use super::*;
use crate::case::{Case, Feature, Features, Interruption, Outcome, Step, TrapKind, Value};
use crate::engine::linked::reference::{Facts, Reference};
use crate::formats::read::test_case;
use crate::generate::choices::Choices;
use crate::generate::generated::{Generated, Probe};
use crate::generate::tests::{assert_valid, feature_sets};
use crate::module::{Callee, Instruction, Module, Space, Typing};

fn any(index: u64) -> Generated {
    any_program(&mut Choices::seeded(1, index), Features::all())
}

fn lean(index: u64) -> Generated {
    lean_program(&mut Choices::seeded(1, index), Features::all())
}

fn observe(case: &Case) -> Vec<(Outcome, Facts)> {
    Reference { fuel: 20_000_000, depth: 500, ..Reference::default() }.observe(case)
}

fn is_decided((outcome, facts): &(Outcome, Facts)) -> bool {
    matches!(outcome, Outcome::Return(_) | Outcome::Trap(..) | Outcome::Exception)
        && facts.nondeterminism.is_none()
}

#[test]
fn programs_are_valid_under_exactly_the_given_features() {
    for (seed, features) in (0..).zip(feature_sets()) {
        for index in 0..100 {
            let draw =
                [lean_program, long_program, any_program, any_program, any_program][index as usize % 5];
            assert_valid(&draw(&mut Choices::seeded(seed, index), features), features);
        }
    }
}

#[test]
fn programs_end_and_few_are_left_open_or_trap() {
    let (mut open, mut trapped) = (0, 0);
    for index in 0..1000 {
        let observed = observe(&any(index).case);
        let ends = |(outcome, _): &(Outcome, Facts)| is_decided(&(outcome.clone(), Facts::default()));
        assert!(observed.iter().all(ends), "case {index}: {observed:?}");
        open += usize::from(!observed.iter().all(is_decided));
        trapped += usize::from(observed.iter().any(|(outcome, _)| matches!(outcome, Outcome::Trap(..))));
    }
    assert!(open < 4 && (10..200).contains(&trapped), "{open} are open, and {trapped} trap");
}

#[test]
fn long_programs_do_the_work_that_an_engine_must_interrupt() {
    let is_interrupted = |index: &u64| {
        let mut case = long_program(&mut Choices::seeded(1, *index), Features::all()).case;
        Interruption::Fuel.ask_of(&mut case);
        observe(&case).pop().unwrap().0 == Outcome::Trap(TrapKind::Interrupted.into(), None)
    };
    assert!((0..50).filter(is_interrupted).count() >= 48);
}

/// The stack oracles rely on this, and would raise false findings without it.
#[test]
fn the_budget_adds_hops_and_no_depth() {
    for (index, Generated { mut case, probe, .. }) in (0..1000).map(any).chain((0..200).map(lean)).enumerate()
    {
        let instance = probe.unwrap().instance;
        for budget in [1, 60] {
            for (export, budget) in
                [(Probe::SINK, Some(budget)), (Probe::HEADROOM, None), (Probe::RUN, Some(budget))]
            {
                let args = budget.map(Value::I32).into_iter().collect();
                case.push(Step::Invoke { instance, export: export.into(), args });
            }
        }
        let observed = observe(&case);
        let [short_sink, short_headroom, _, long_sink, long_headroom, (_, long)] =
            observed.last_chunk().unwrap();
        assert_eq!([&short_sink.0, &long_sink.0], [&Outcome::Exhaustion; 2], "case {index}");
        assert_eq!(short_headroom.0, long_headroom.0, "case {index}");
        // A trap may take the place of the last hop.
        assert!(long.tail_calls >= 59 && long.peak_depth <= 16, "case {index}: {long:?}");
    }
}

#[test]
fn lean_programs_allocate_nothing() {
    for index in 0..300 {
        let observed = observe(&lean(index).case);
        assert!(
            observed.iter().all(|(_, facts)| !facts.allocates && facts.host_tail_calls == 0),
            "case {index}"
        );
    }
}

#[test]
fn tail_calls_of_each_kind_stand_in_every_two_kinds_of_block() {
    let name = |instruction: &Instruction| {
        String::from_iter(format!("{instruction:?}").chars().take_while(char::is_ascii_alphabetic))
    };
    let mut nestings = BTreeSet::new();
    for generated in (0..1500).map(any) {
        for wasm in generated.case.modules() {
            let module = Module::decode(wasm).unwrap();
            for (function, typing) in Typing::of_functions(wasm) {
                let code = &module.body(function).unwrap().code;
                for at in (0..code.len()).filter(|at| Callee::of_tail_call(&code[*at]).is_some()) {
                    let around = Vec::from_iter(typing.blocks(at).map(|opener| name(&code[opener])));
                    nestings.extend(around.windows(2).map(|pair| (name(&code[at]), pair.to_vec())));
                }
            }
        }
    }
    for call in ["ReturnCall", "ReturnCallIndirect", "ReturnCallRef"] {
        for inner in ["Block", "Loop", "If", "Try"] {
            for outer in ["Block", "Loop", "If", "Try"] {
                assert!(
                    nestings.contains(&(call.into(), vec![inner.into(), outer.into()])),
                    "{call} {inner} {outer}"
                );
            }
        }
        assert!(nestings.contains(&(call.into(), vec!["TryTable".into(), "Block".into()])));
    }
}

#[test]
fn programs_have_operations_on_operations_and_the_rarer_instructions() {
    use wasm_encoder::Instruction::*;
    let cases = Vec::from_iter((0..1500).map(any));
    let modules = Vec::from_iter(cases.iter().flat_map(|it| it.case.modules()).filter_map(Module::decode));
    let count = |holds: fn(&[Instruction]) -> bool| {
        let bodies = modules.iter().flat_map(Module::bodies);
        bodies.flat_map(|(_, body)| body.code.windows(2)).filter(|pair| holds(pair)).count()
    };
    let counts = [
        count(|pair| {
            matches!(pair, [F32Abs, F32Neg] | [F64Abs, F64Neg] | [F32Neg, F32Abs] | [F64Neg, F64Abs])
        }),
        count(|pair| matches!(pair, [I32Const(..-1), I32DivS] | [I64Const(..-1), I64DivS])),
        count(|pair| matches!(pair, [LocalTee(a), LocalGet(b)] if a == b)),
        count(|pair| matches!(pair, [_, V128Load8Lane { .. } | V128Store8Lane { .. }])),
        count(|pair| matches!(pair, [_, ArrayNewData { .. }])),
        count(|pair| matches!(pair, [_, ArrayNewElem { .. }])),
    ];
    assert!(!counts.contains(&0), "{counts:?}");
}

#[test]
fn some_modules_import_a_function_at_a_supertype() {
    let imports_at_supertype = |wasm: &[u8]| {
        let module = Module::decode(wasm).unwrap();
        let extended =
            Vec::from_iter((0..module.len(Space::Type)).filter_map(|ty| types::supertype(&module, ty)));
        module.functions.iter().any(|function| function.import().is_some() && extended.contains(&function.ty))
    };
    let count = (0..200).filter(|index| any(*index).case.modules().any(imports_at_supertype)).count();
    assert!(count >= 10, "{count} of 200");
}

const SEED: &str = r#"
    (module
      (type $pair (struct (field i32) (field (mut f64))))
      (global $calls (mut i32) (i32.const 0))
      (func $twice (param i32) (result i32) (local $pair (ref $pair))
        (global.set $calls (i32.add (global.get $calls) (i32.const 1)))
        (local.set $pair (struct.new $pair (local.get 0) (f64.const 1)))
        (i32.shl (struct.get $pair 0 (local.get $pair)) (i32.const 1)))
      (func (export "sum") (param $n i32) (result i64) (local $sum i32)
        (loop (local.set $sum (i32.add (local.get $sum) (call $twice (local.get $n))))
              (br_if 0 (local.tee $n (i32.sub (local.get $n) (i32.const 1)))))
        (i64.extend_i32_u (i32.add (local.get $sum) (global.get $calls)))))
    (assert_return (invoke "sum" (i32.const 4)) (i64.const 24))"#;

#[test]
fn each_mutation_applies_to_a_script_and_all_but_a_hop_keep_its_answer() {
    let seed = test_case(SEED);
    for mutation in Mutation::iter() {
        let mutate =
            |index| mutation.apply(&seed, &|| seed.clone(), Features::all(), &mut Choices::seeded(2, index));
        let mutants = Vec::from_iter((0..40).filter_map(mutate));
        assert!(mutants.len() >= 15, "{mutation:?} applies {} times in 40", mutants.len());
        assert!(mutants.iter().all(|mutant| !mutant.modules().eq(seed.modules())), "{mutation:?}");
        let answers = |mutant: &&Case| {
            observe(mutant).iter().any(|(outcome, _)| *outcome == Outcome::Return(vec![Value::I64(24)]))
        };
        let kept = mutants.iter().filter(answers).count();
        // A rare rule traps, and a spliced function may take the place of its caller.
        let least = match mutation {
            Mutation::Move | Mutation::TailCall => mutants.len(),
            Mutation::Insert | Mutation::Wrap | Mutation::Widen => mutants.len() * 9 / 10,
            Mutation::Hop | Mutation::Splice => 0,
        };
        assert!(kept >= least, "{mutation:?} keeps {kept} of {}", mutants.len());
    }
}

#[test]
fn descendants_of_programs_stay_valid_and_end() {
    let (mut mutants, mut decided) = (0, 0);
    for (seed, features) in (0..).zip(feature_sets()) {
        let choices = &mut Choices::seeded(seed, 0);
        let (mut case, donor) = (any_program(choices, features).case, any_program(choices, features).case);
        for _ in 0..6 {
            case = mutate(&case, &|| donor.clone(), features, choices).expect("some mutation applies");
            assert_valid(&Generated { case: case.clone(), ..Generated::default() }, features);
            let observed = observe(&case);
            assert!(
                !observed.iter().any(|(outcome, _)| matches!(outcome, Outcome::Unlinkable(_))),
                "{observed:?}"
            );
            (mutants, decided) = (mutants + 1, decided + usize::from(observed.iter().all(is_decided)));
        }
    }
    assert!(decided * 100 >= mutants * 95, "{decided} of {mutants}");
}

#[test]
fn a_module_beyond_the_features_is_left_alone() {
    let (seed, features) = (test_case(SEED), Features::all().without(Feature::Gc));
    assert!(mutate(&seed, &|| seed.clone(), features, &mut Choices::seeded(0, 0)).is_none());
}

#[test]
fn a_function_that_is_begun_too_deep_for_any_statement_to_nest_is_still_ended() {
    fn nested(code: &mut super::coder::Coder, depth: usize) -> Option<u32> {
        if depth > 0 {
            return code.attempt(|code| nested(code, depth - 1));
        }
        code.helper(&[], &[], |code| {
            code.scope.room = 5;
            super::functions::body(code)
        })
    }
    let (module, mut choices) = (Module::default(), Choices::seeded(0, 0));
    let mut code = super::dialect::draw_coder(
        module,
        Features::all(),
        super::palette::Allocation::Allowed,
        &mut choices,
    );
    assert!(nested(&mut code, 35).is_some());
}

#[test]
fn some_programs_import_a_member_twice_and_some_read_a_passive_segment() {
    let count = |holds: fn(&mut Module) -> bool| {
        (0..300)
            .filter(|index| any(*index).case.modules().any(|wasm| holds(&mut Module::decode(wasm).unwrap())))
            .count()
    };
    let twice = count(|module| {
        let names = Vec::from_iter(module.imports_mut().map(|import| format!("{import:?}")));
        std::collections::BTreeSet::from_iter(&names).len() < names.len()
    });
    let passive = count(|module| {
        let modes = module.data.iter().map(|it| &it.mode).chain(module.elements.iter().map(|it| &it.mode));
        modes.into_iter().any(|mode| matches!(mode, crate::module::Mode::Passive))
    });
    assert!(twice >= 10 && passive >= 5, "{twice} and {passive} of 300");
}

#[test]
fn the_search_for_a_value_that_needs_others_like_it_ends() {
    let exception = types::non_null(types::EXN);
    let features = Features::all().without(crate::case::Feature::LegacyExceptions);
    for seed in 0..5 {
        let choices = &mut Choices::seeded(seed, 0);
        let mut code = super::dialect::draw_coder(
            Module::default(),
            features,
            super::palette::Allocation::Allowed,
            choices,
        );
        for which in 0..2 {
            let add = |code: &mut super::coder::Coder| {
                super::storage::new_tag(code, &[wasm_encoder::ValType::I32, exception])
            };
            code.shared(super::coder::SharedItem::Tag(which), add);
        }
        (code.scope.room, code.scope.leaving) = (1000, super::scope::Leaving::Never);
        assert_eq!(code.value(exception), None);
    }
}
