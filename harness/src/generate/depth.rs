//! Small chains with one shape each, for measuring the stack that a hop keeps.

use super::chain::plan::{Arguments, ChainPlan, Detour, Nest, WorkBeforeHop};
use super::shape::CallKind;
use super::ty::{Referent, Ty};
use crate::case::{Feature, Features};

/// Each shape that the features allow, with its name.
pub(super) fn plans(features: Features) -> Vec<(String, ChainPlan)> {
    let kinds = CallKind::all(features);
    let named =
        |kind| shapes(features, kind).into_iter().map(move |(name, plan)| (format!("{kind}, {name}"), plan));
    kinds.flat_map(named).map(|(name, plan)| (name, ChainPlan { probe: true, ..plan })).collect()
}

fn shapes(features: Features, kind: CallKind) -> Vec<(&'static str, ChainPlan)> {
    let one: &[Ty] = &[Ty::I64];
    let ring = |signatures: &[&[Ty]], results: &[Ty], modules: &[u32]| {
        // The memory oracle judges only chains that allocate nothing, so no reference may be to an object.
        let mut plan = ChainPlan::ring(features.without(Feature::Gc), kind, signatures, results, modules);
        plan.hops_mut().for_each(|hop| hop.arguments = Arguments::Rotated);
        plan
    };
    let pair = |params: &[Ty]| ring(&[params, params], one, &[]);
    let changed = |mut plan: ChainPlan, change: fn(&mut ChainPlan)| {
        change(&mut plan);
        plan
    };
    let nested = |nesting: &[Nest]| {
        let mut plan = pair(one);
        plan.hops_mut().for_each(|hop| hop.nesting = nesting.to_vec());
        plan
    };
    let with_leftovers =
        |plan: &mut ChainPlan| plan.hops_mut().for_each(|hop| hop.leftovers = vec![Ty::I64, Ty::F64]);
    let re_exported = |plan: &mut ChainPlan| plan.functions[0].hop.detour = Some(Detour::ReExport);

    let mut shapes = vec![
        ("to itself", ring(&[one], one, &[])),
        ("mutual", pair(one)),
        ("no parameters or results", ring(&[&[], &[]], &[], &[])),
        ("2 ↔ 13 parameters", ring(&[&[Ty::I64; 2], &[Ty::I64; 13]], one, &[])),
        ("20 parameters", pair(&[Ty::I32; 20])),
        ("floats", pair(&[[Ty::F32, Ty::F64]; 5].concat())),
        (
            "after a plain call",
            changed(pair(one), |plan| plan.functions[0].work = vec![WorkBeforeHop::InnerChain]),
        ),
        ("in nested blocks", nested(&[Nest::Block, Nest::Loop, Nest::Then])),
        ("leftover operands", changed(pair(one), with_leftovers)),
        ("across modules", ring(&[one, one], one, &[1, 0])),
        ("across modules, 2 ↔ 13 parameters", ring(&[&[Ty::I64; 2], &[Ty::I64; 13]], one, &[1, 0])),
        ("to a re-export", changed(ring(&[one, one], one, &[1, 0]), re_exported)),
    ];
    let optional = [
        (Feature::MultiValue, "several results", ring(&[one, one], &[Ty::NUMBERS; 3].concat(), &[])),
        (Feature::Simd, "v128", pair(&[Ty::V128; 10])),
        (Feature::ReferenceTypes, "references", pair(&[[Ty::FUNCREF, Ty::EXTERNREF]; 4].concat())),
        (Feature::Gc, "GC references", pair(&[Ty::Nullable(Referent::I31); 8])),
        (Feature::Gc, "to a subtype", changed(pair(one), |plan| plan.functions[1].subtyped = true)),
        (Feature::Exceptions, "in try_table", nested(&[Nest::Catch])),
        (
            Feature::LegacyExceptions,
            "in a legacy try",
            changed(nested(&[Nest::Catch]), |plan| {
                plan.features = plan.features.without(Feature::Exceptions)
            }),
        ),
    ];
    shapes.extend(
        optional.into_iter().filter(|shape| features.has(shape.0)).map(|(_, name, plan)| (name, plan)),
    );
    shapes
}
