//! Changes to the tail calls of a case that keep its answers. Each gives `None` if it finds nothing to change.

use std::cell::RefCell;
use std::collections::BTreeMap;

use wasm_encoder::Instruction::*;
use wasm_encoder::{HeapType, RefType, TableType, ValType};

use crate::case::Case;
use crate::case::sites::{Site, Sites, replace_modules};
use crate::generate::CallKind;
use crate::module::{Body, Callee, Entity, Instruction, Space};

/// What takes the place of a tail call.
enum Replacement {
    InPlace(Vec<Instruction>),
    /// The call's inputs are carried out of all blocks of the function, where this code takes them.
    Outside(Vec<Instruction>),
}

/// The types that a branch carries out of all blocks, and the code that takes them.
type Exit = (Vec<ValType>, Vec<Instruction>);

fn rewrite(case: &Case, change: impl FnMut(&mut Site) -> Option<Replacement>) -> Option<Case> {
    let change = RefCell::new(change);
    replace_modules(case, |wasm| {
        let mut sites = Sites::of(wasm)?;
        let mut exits: BTreeMap<u32, Vec<Exit>> = BTreeMap::new();
        sites.rewrite_tail_calls(|site| match change.borrow_mut()(site)? {
            Replacement::InPlace(code) => Some(code),
            Replacement::Outside(code) => {
                let exits = exits.entry(site.function).or_default();
                exits.push((site.inputs(), code));
                Some(vec![Br((site.blocks().count() + exits.len()) as u32)])
            }
        });
        let module = &mut sites.module;
        for (function, exits) in exits {
            // The innermost of the new blocks stands in for the function's own label.
            let results = module.signature(Callee::Direct(function))?.results().to_vec();
            let types = exits.iter().rev().map(|(inputs, _)| inputs).chain([&results]);
            let blocks: Vec<_> = types.map(|results| Block(module.block_type(&[], results))).collect();
            let code = &mut module.body_mut(function)?.code;
            code.splice(..0, blocks);
            code.push(Return);
            code.extend(exits.into_iter().flat_map(|(_, exit)| [End].into_iter().chain(exit)));
            code.push(End);
        }
        module.declare_references();
        sites.finish()
    })
}

/// What `describe` says of each tail call, in order.
pub(super) fn map<T>(case: &Case, mut describe: impl FnMut(&Site) -> T) -> Vec<T> {
    let mut all = Vec::new();
    for mut sites in case.modules().filter_map(Sites::of) {
        sites.rewrite_tail_calls(|site| {
            all.push(describe(site));
            None
        });
    }
    all
}

pub(super) fn any(case: &Case, holds: impl FnMut(&Site) -> bool) -> bool {
    map(case, holds).contains(&true)
}

/// Replaces the tail calls that `picks` picks with a call and a return, outside the caller's handlers.
pub(super) fn make_plain(case: &Case, mut picks: impl FnMut(&Site) -> bool) -> Option<Case> {
    rewrite(case, |site| {
        let code = picks(site).then(|| vec![site.callee.plain_call(), Return])?;
        Some(if site.in_try_table() { Replacement::Outside(code) } else { Replacement::InPlace(code) })
    })
}

pub(super) fn leave_handlers(case: &Case) -> Option<Case> {
    rewrite(case, |site| site.in_try_table().then(|| Replacement::Outside(vec![site.callee.tail_call()])))
}

/// Passes each input through a fresh local.
pub(super) fn copy_inputs(case: &Case) -> Option<Case> {
    rewrite(case, |site| Some(Replacement::InPlace(site.with_inputs(|_, _| {}))))
}

/// A branch drops them, unless it would leave a handler too. Then only those of the innermost block go.
pub(super) fn drop_operands_beneath(case: &Case) -> Option<Case> {
    rewrite(case, |site| {
        let point = site.typing.at(site.position);
        let floor = if site.in_try_table() { point.floor } else { 0 };
        let beneath = point.height.checked_sub(floor + site.inputs().len()).filter(|count| *count > 0)?;
        Some(match site.in_try_table() {
            true => Replacement::InPlace(site.with_inputs(|code, _| code.extend(vec![Drop; beneath]))),
            false => Replacement::Outside(vec![site.callee.tail_call()]),
        })
    })
}

/// Lets each function that tail-calls itself call a copy instead, which calls it back.
pub(super) fn split_self_calls(case: &Case) -> Option<Case> {
    rewrite(case, |site| {
        let is_self = site.callee == Callee::Direct(site.function);
        let copy = is_self.then(|| site.module.functions[site.function as usize].clone())?;
        site.module.functions.push(copy);
        Some(Replacement::InPlace(vec![ReturnCall(site.module.len(Space::Function) - 1)]))
    })
}

/// Makes each tail call direct. Where several functions have the type that a call asks for, `guess` picks one.
pub(super) fn make_direct(case: &Case, guess: usize) -> Option<Case> {
    rewrite(case, |site| {
        let ty =
            site.module.callee_type(site.callee).filter(|_| CallKind::of(site.callee) != CallKind::Direct)?;
        let has_type =
            |function: &u32| site.module.signature(Callee::Direct(*function)) == Some(&site.signature);
        let mut fitting: Vec<u32> = (0..site.module.len(Space::Function)).filter(has_type).collect();
        // A call that is only compiled may have no callee at all.
        if fitting.is_empty() {
            fitting.push(site.module.len(Space::Function));
            site.module
                .functions
                .push(Entity::defined(ty, Body { locals: Vec::new(), code: vec![Unreachable, End] }));
        }
        Some(Replacement::InPlace(vec![Drop, ReturnCall(fitting[guess % fitting.len()])]))
    })
}

pub(super) fn make_indirect(case: &Case) -> Option<Case> {
    rewrite(case, |site| {
        let ty = site.module.callee_type(site.callee)?;
        let (mut code, table) = match site.callee {
            Callee::Indirect { .. } => return None,
            Callee::Direct(function) => (Vec::new(), site.module.add_table(vec![function], Some(1))),
            Callee::Reference(_) => {
                let table = site.module.len(Space::Table);
                let one = TableType {
                    element_type: RefType::FUNCREF,
                    table64: false,
                    minimum: 1,
                    maximum: Some(1),
                    shared: false,
                };
                site.module.tables.push(Entity::defined(one, None));
                let (keep, target) = site.spill(&[ValType::FUNCREF]);
                ([keep, vec![I32Const(0), LocalGet(target[0]), TableSet(table)]].concat(), table)
            }
        };
        code.extend([I32Const(0), Callee::Indirect { ty, table }.tail_call()]);
        Some(Replacement::InPlace(code))
    })
}

pub(super) fn make_by_reference(case: &Case) -> Option<Case> {
    rewrite(case, |site| {
        let ty = site.module.callee_type(site.callee)?;
        let target = match site.callee {
            Callee::Reference(_) => return None,
            Callee::Direct(function) => vec![RefFunc(function)],
            Callee::Indirect { table, .. } => vec![TableGet(table), RefCastNullable(HeapType::Concrete(ty))],
        };
        Some(Replacement::InPlace([target, vec![ReturnCallRef(ty)]].concat()))
    })
}
