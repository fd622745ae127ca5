//! Puts other code in the place of a case's tail calls, if need be outside the blocks around them.

use std::cell::RefCell;
use std::collections::BTreeMap;

use wasm_encoder::Instruction::{Block, Br, End, Return};
use wasm_encoder::ValType;

use super::Case;
use super::sites::{Site, Sites, replace_modules};
use crate::module::{Callee, Instruction};

/// What takes the place of a tail call.
pub(crate) enum Replacement {
    InPlace(Vec<Instruction>),
    /// The call's inputs are carried out of all blocks of the function, where this code takes them.
    Outside(Vec<Instruction>),
}

/// The types that a branch carries out of all blocks, and the code that takes them.
type Exit = (Vec<ValType>, Vec<Instruction>);

/// `None` if `change` replaces no call.
pub(crate) fn rewrite(case: &Case, change: impl FnMut(&mut Site) -> Option<Replacement>) -> Option<Case> {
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

/// Replaces the tail calls that `picks` picks with a call and a return, outside the caller's handlers.
pub(crate) fn make_plain(case: &Case, mut picks: impl FnMut(&Site) -> bool) -> Option<Case> {
    rewrite(case, |site| {
        let code = picks(site).then(|| vec![site.callee.plain_call(), Return])?;
        Some(if site.in_try_table() { Replacement::Outside(code) } else { Replacement::InPlace(code) })
    })
}

/// The case with a plain call in the place of each tail call, or `None` if it has none.
pub(crate) fn without_tail_calls(case: &Case) -> Option<Case> {
    make_plain(case, |_| true)
}
