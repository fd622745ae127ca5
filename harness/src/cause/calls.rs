//! Changes to the tail calls of a case that keep its answers. Each gives `None` if it finds nothing to change.

use wasm_encoder::Instruction::*;
use wasm_encoder::{HeapType, RefType, TableType, ValType};

use crate::case::Case;
use crate::case::sites::{Site, Sites};
use crate::case::tail_calls::{Replacement, rewrite};
use crate::generate::CallKind;
use crate::module::{Body, Callee, Entity, Space};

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
