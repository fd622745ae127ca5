//! Passes that choose parameters and results to remove or to turn into `i32`.

use std::collections::{BTreeMap, BTreeSet};

use wasm_encoder::{FuncType, ValType};

use super::calls::calls_back;
use super::code::Place;
use super::draft::Draft;
use super::retype::{Side, TypeChanges, retype};
use super::search::Search;
use crate::module::{Callee, Space};

/// The signatures that change together.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Extent {
    /// All of this shape, in every module, so that tables and imports still match.
    Shape(Vec<ValType>, Vec<ValType>),
    /// That of one function, which gets a type of its own.
    Function(Place),
}

pub(super) fn drop_parameters(search: &mut Search) {
    change(search, Side::Parameters, None);
}

pub(super) fn drop_results(search: &mut Search) {
    change(search, Side::Results, None);
}

pub(super) fn simplify_types(search: &mut Search) {
    change(search, Side::Results, Some(ValType::I32));
    change(search, Side::Parameters, Some(ValType::I32));
}

fn change(search: &mut Search, side: Side, to: Option<ValType>) {
    for scopes in [shapes, functions] {
        let list = |draft: &Draft| {
            let mut edits = Vec::new();
            for (scope, signature) in scopes(draft, side) {
                let changeable =
                    side.of(signature).iter().enumerate().rev().filter(|(_, ty)| Some(**ty) != to);
                edits.extend(changeable.map(|(index, _)| (scope.clone(), index)));
            }
            edits
        };
        search.in_chunks(list, |draft, edits| {
            let mut by_module: BTreeMap<usize, TypeChanges> = BTreeMap::new();
            for edits in edits.chunk_by(|a, b| a.0 == b.0) {
                for (module, ty, skipped) in types_in(draft, &edits[0].0, side) {
                    let changes = edits.iter().map(|(_, index)| (index + skipped, to)).collect();
                    by_module.entry(module).or_default().insert(ty, changes);
                }
            }
            by_module.iter().try_for_each(|(module, by_type)| retype(draft, *module, side, by_type))
        });
    }
}

/// All reference types count as one, so that subtypes change with their supertypes. Functions that
/// tail-call each other share their results whatever their parameters, so those do not count then.
fn shape(signature: &FuncType, side: Side) -> Extent {
    let blur = |types: &[ValType]| {
        types.iter().map(|ty| if ty.is_reference() { ValType::FUNCREF } else { *ty }).collect()
    };
    let params = if side == Side::Parameters { signature.params() } else { &[] };
    Extent::Shape(blur(params), blur(signature.results()))
}

/// The signatures of functions and of calls.
fn signatures(draft: &Draft) -> impl Iterator<Item = &FuncType> {
    draft.modules().flat_map(|(_, module)| {
        let called = module.instructions().filter_map(Callee::of);
        let defined = (0..module.len(Space::Function)).map(Callee::Direct);
        defined.chain(called).filter_map(|callee| module.signature(callee))
    })
}

fn shapes(draft: &Draft, side: Side) -> Vec<(Extent, &FuncType)> {
    // In order of appearance, which an edit does not disturb.
    let mut seen = BTreeSet::new();
    signatures(draft)
        .map(|signature| (shape(signature, side), signature))
        .filter(|(s, _)| seen.insert(s.clone()))
        .collect()
}

/// The functions that share their shape with another.
fn functions(draft: &Draft, side: Side) -> Vec<(Extent, &FuncType)> {
    let mut all = Vec::new();
    let mut counts: BTreeMap<Extent, usize> = BTreeMap::new();
    for (module, decoded) in draft.modules() {
        for function in 0..decoded.len(Space::Function) {
            if let Some(signature) = decoded.signature(Callee::Direct(function)) {
                *counts.entry(shape(signature, side)).or_default() += 1;
                all.push((Extent::Function(Place { module, function }), signature));
            }
        }
    }
    all.retain(|(_, signature)| counts[&shape(signature, side)] > 1);
    all
}

/// The modules and type indices that a scope covers, each with the number of parameters before its own.
///
/// That is 1 for a host function that calls back: it passes on all but the first.
fn types_in(draft: &mut Draft, scope: &Extent, side: Side) -> Vec<(usize, u32, usize)> {
    if let Extent::Function(place) = scope {
        let module = draft.edit(place.module);
        let Some(signature) = module.signature(Callee::Direct(place.function)) else { return Vec::new() };
        let own = module.add_type(signature.clone());
        module.functions[place.function as usize].ty = own;
        return vec![(place.module, own, 0)];
    }
    let mut types = Vec::new();
    for (position, module) in draft.modules() {
        for ty in 0..module.len(Space::Type) {
            let Some(signature) = module.function_type(ty) else { continue };
            let of_callback =
                module.functions.iter().any(|function| function.ty == ty && calls_back(function));
            let skipped = usize::from(of_callback && side == Side::Parameters);
            let passed_on =
                FuncType::new(signature.params().iter().skip(skipped).copied(), signature.results().to_vec());
            types.extend((shape(&passed_on, side) == *scope).then_some((position, ty, skipped)));
        }
    }
    types
}
