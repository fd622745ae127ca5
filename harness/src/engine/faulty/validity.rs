//! Rewrites that make an invalid module valid, or a valid one invalid.

use wasm_encoder::ValType;

use crate::case::Case;
use crate::case::sites::{Site, Sites, replace_modules};
use crate::module::{Instruction, is_valid};

/// Lets through the modules whose only errors are in results that `overlooks(callee, caller)`.
pub(super) fn accept(case: &Case, overlooks: fn(&[ValType], &[ValType]) -> bool) -> Option<Case> {
    replace_modules(case, |wasm| {
        let mut sites = (!is_valid(wasm)).then(|| Sites::of(wasm))??;
        sites.rewrite_tail_calls(|site| {
            let (callee, caller) = (site.signature.results(), site.caller.results());
            // A plain call is checked in the same way, but for its results.
            (callee != caller && overlooks(callee, caller))
                .then(|| vec![site.callee.plain_call(), Instruction::Unreachable])
        });
        sites.finish().filter(|wasm| is_valid(wasm))
    })
}

/// Puts a type error in the place of a tail call whose results are not spelled as the caller's are.
pub(super) fn reject_subtypes(site: &mut Site) -> Option<Vec<Instruction>> {
    (site.signature.results() != site.caller.results())
        .then(|| vec![Instruction::I64Const(0), Instruction::I32Eqz])
}
