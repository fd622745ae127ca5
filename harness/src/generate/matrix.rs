//! Every pair of a fixed set of signatures, with each instruction.

use super::chain::plan::{Arguments, ChainPlan, Checksum};
use super::choices::Choices;
use super::generated::Generated;
use super::shape::CallKind;
use super::ty::{Referent, Ty};
use crate::case::{Feature, Features};

/// Parameter lists on both sides of where calling conventions run out of each class of register, with
/// odd and even numbers of stack slots.
fn signatures(features: Features) -> Vec<Vec<Ty>> {
    let cycle = |types: &[Ty], count| types.iter().copied().cycle().take(count).collect::<Vec<_>>();
    let mut signatures = vec![
        Vec::new(),
        cycle(&[Ty::I32], 1),
        cycle(&[Ty::I64], 4),
        cycle(&[Ty::I64], 5),
        cycle(&[Ty::I32], 6),
        cycle(&[Ty::I64], 7),
        cycle(&[Ty::I32, Ty::I64], 10),
        cycle(&[Ty::F64], 8),
        cycle(&[Ty::F32, Ty::F64], 11),
        cycle(&Ty::NUMBERS, 9),
        cycle(&Ty::NUMBERS, 23),
        cycle(&[Ty::V128, Ty::V128, Ty::F32], 11),
        cycle(&[Ty::EXTERNREF, Ty::I32, Ty::FUNCREF], 8),
        cycle(&[Ty::NonNull(Referent::Base), Ty::I64], 9),
    ];
    signatures.retain(|params| params.iter().all(|ty| ty.is_in(features)));
    signatures
}

fn combinations(features: Features) -> Vec<(CallKind, usize, usize)> {
    let count = signatures(features).len();
    let kinds = CallKind::all(features);
    kinds.flat_map(|kind| (0..count).flat_map(move |a| (0..=a).map(move |b| (kind, a, b)))).collect()
}

pub(super) fn len(features: Features) -> u64 {
    combinations(features).len() as u64
}

/// Three laps between the same two signatures, each of which hops in both directions.
pub(super) fn generate(index: u64, features: Features) -> Generated {
    let index = index % len(features);
    let (kind, a, b) = combinations(features)[index as usize];
    let signatures = signatures(features);
    let pair = [&signatures[a][..], &signatures[b][..]];
    let variants: [(&[Ty], &[u32], _, _); 3] = [
        (&[Ty::I64], &[], Checksum::BeforeWork, Arguments::Rotated),
        (&[Ty::I64, Ty::F64, Ty::I32, Ty::I64], &[], Checksum::Untouched, Arguments::Constant),
        (&[Ty::NUMBERS; 3].concat(), &[1, 0], Checksum::BeforeWork, Arguments::Reversed),
    ];
    let mut choices = Choices::seeded(0, index);
    let mut generated = Generated::default();
    for (results, modules, checksum, arguments) in variants {
        let results = if features.has(Feature::MultiValue) { results } else { &results[..1] };
        let mut plan = ChainPlan::ring(features, kind, &pair, results, modules);
        plan.probe = generated.case.commands.is_empty();
        plan.hops_mut().for_each(|hop| hop.arguments = arguments);
        plan.functions.iter_mut().for_each(|function| function.checksum = checksum);
        plan.caller.driver.iter_mut().for_each(|driver| driver.live_operands = vec![Ty::I64, Ty::F64]);
        plan.append_to(&mut generated, &mut choices);
    }
    generated
}
