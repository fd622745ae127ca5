//! Random plans reach every variation, also those that the table of shapes does not tell apart.

use std::fmt::Debug;

use strum::IntoEnumIterator;

use super::draw::draw;
use super::edit::PlanEdit;
use super::plan::*;
use crate::case::{Features, Outcome, TrapKind};
use crate::engine::linked::reference::Reference;
use crate::generate::choices::Choices;
use crate::generate::shape::CallKind;
use crate::generate::ty::Ty;
use crate::module::{Instruction, Module};

fn plans() -> Vec<ChainPlan> {
    (0..3000).map(|index| draw(&mut Choices::seeded(0, index), Features::all())).collect()
}

#[track_caller]
fn assert_covers<T: Debug + PartialEq>(wanted: impl IntoIterator<Item = T>, drawn: impl Iterator<Item = T>) {
    let drawn: Vec<T> = drawn.collect();
    let missing: Vec<T> = wanted.into_iter().filter(|variation| !drawn.contains(variation)).collect();
    assert_eq!(missing, [], "these are never drawn");
}

#[test]
fn plans_reach_every_variation() {
    let mut plans = plans();
    let hops: Vec<Hop> = plans.iter_mut().flat_map(ChainPlan::hops_mut).map(|hop| hop.clone()).collect();
    assert_covers(Route::iter(), hops.iter().map(|hop| hop.route));
    assert_covers(Arguments::iter(), hops.iter().map(|hop| hop.arguments));
    assert_covers(Nest::iter(), hops.iter().flat_map(|hop| hop.nesting.clone()));
    assert_covers(DeadCode::iter(), hops.iter().filter_map(|hop| hop.dead_code));
    assert_covers(Detour::iter(), hops.iter().filter_map(|hop| hop.detour));
    assert_covers([CallPosition::Tail, CallPosition::Plain], hops.iter().map(|hop| hop.call));

    let functions = || plans.iter().flat_map(|plan| &plan.functions);
    assert_covers(Ty::all(Features::all()), functions().flat_map(|function| function.params.clone()));
    assert_covers(Ty::all(Features::all()), functions().flat_map(|function| function.results.clone()));
    assert_covers(0..=40, functions().map(|function| function.params.len()));
    assert_covers(0..=20, functions().map(|function| function.results.len()));
    assert_covers(WorkBeforeHop::iter(), functions().flat_map(|function| function.work.clone()));
    assert!(functions().any(|function| function.params.len() > 200));
    assert!(functions().any(|function| function.results.len() > 200));
    assert!(functions().any(|function| function.fresh.len() > 1000));
    assert!(functions().any(|function| function.alternate.is_some()));
    assert!(functions().any(|function| function.subtyped));
    assert!(functions().any(|function| function.grouped));
    assert!(functions().any(|function| function.ballast.is_some()));
    assert!(functions().any(|function| function.index_param.is_some()));

    let drivers = || plans.iter().filter_map(|plan| plan.caller.driver.as_ref());
    assert_covers([HandlerKind::Tag, HandlerKind::All], drivers().filter_map(|driver| driver.handler));
    assert_covers(Afterwards::iter(), drivers().map(|driver| driver.afterwards));
    assert!(plans.iter().any(|plan| plan.run_length == RunLength::ManyEntries));
    assert_covers(ChecksumStore::iter(), plans.iter().map(|plan| plan.checksum_store));
    let last_callee =
        |plan: &ChainPlan| if let ChainEnding::Hop(callee, _) = plan.ending { Some(callee) } else { None };
    assert_covers(LastCallee::iter(), plans.iter().filter_map(last_callee));
    assert!(plans.iter().any(|plan| plan.lap.is_none() && plan.functions.len() == 1 && plan.caller.embedder));
    assert!(plans.iter().any(|plan| plan.two_instances));
    assert!(plans.iter().any(|plan| matches!(plan.run_length, RunLength::ManyLaps(_))));
    assert!(plans.iter().any(|plan| matches!(plan.run_length, RunLength::ManyCalls(_))));
}

#[test]
fn drawn_plans_need_no_repair() {
    for plan in plans() {
        let mut repaired = plan.clone();
        repaired.repair();
        assert_eq!(repaired, plan);
    }
}

#[test]
fn every_edit_mostly_changes_a_plan() {
    for edit in PlanEdit::iter() {
        let changes = |index: &u64| {
            let choices = &mut Choices::seeded(1, *index);
            let before = draw(choices, Features::all());
            let mut after = before.clone();
            after.edit(edit, Features::all(), choices);
            ChainPlan { features: before.features, ..after } != before
        };
        let changed = (0..100).filter(changes).count();
        assert!(changed > 50, "{edit:?} changes {changed} of 100 plans");
    }
}

#[test]
fn a_familys_functions_differ_in_their_callee_and_one_constant() {
    let mut plan = ChainPlan::ring(Features::all(), CallKind::Direct, &[&Ty::NUMBERS], &[], &[]);
    let hop = Hop { arguments: Arguments::Computed, ..Hop::default() };
    let member =
        ChainFunction { checksum: Checksum::BeforeWork, seed: Some(1), hop, ..plan.functions[0].clone() };
    (1..=2).for_each(|variant| plan.insert(0, ChainFunction { variant, ..member.clone() }));
    let case = plan.case(&mut Choices::seeded(0, 0)).case;
    let module = Module::decode(case.modules().next().unwrap()).unwrap();
    let [a, b] = [0, 1].map(|function| &module.body(function).unwrap().code);
    let differences =
        Vec::from_iter(a.iter().zip(b).filter(|(a, b)| format!("{a:?}") != format!("{b:?}")).map(|(a, _)| a));
    assert!(
        matches!(differences[..], [Instruction::I64Const(_), Instruction::ReturnCall(_)]),
        "{differences:?}"
    );
}

#[test]
fn chains_end_in_every_kind_of_trap() {
    let trapping =
        plans().into_iter().filter(|plan| plan.ending.traps() && plan.run_length == RunLength::Brief);
    let outcomes =
        trapping.flat_map(|plan| Reference::default().observe(&plan.case(&mut Choices::seeded(0, 0)).case));
    let kinds = outcomes
        .flat_map(|(outcome, _)| if let Outcome::Trap(trap, _) = outcome { trap.kinds } else { vec![] });
    // An interruption comes from the embedder, not from the program.
    assert_covers(TrapKind::iter().filter(|kind| *kind != TrapKind::Interrupted), kinds);
}
