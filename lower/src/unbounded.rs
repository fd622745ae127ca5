//! Lists the tail calls whose constant stack lowering cannot promise.

use std::collections::HashSet;
use std::fmt;

use crate::input::Callee;
use crate::names;
use crate::plan::{Dispatch, LoweringPlan, Replacement};
use crate::types::ResultClass;

/// A tail call that gives the right result when lowered, but may keep its frame.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct UnboundedSite {
    /// The index of the function that makes the call.
    pub function: u32,
    /// That function's name, if the name section has one.
    pub name: Option<String>,
    /// Where the instruction is, in bytes from the start of the input.
    pub offset: u64,
    /// Why the promise cannot be kept.
    pub reason: Reason,
}

/// Why a lowered tail call may keep its frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// The callee is imported, or is taken from among functions of which one is.
    Import,
    /// The callee is taken from a table or reference that the host or another module can reach.
    /// [`World::Closed`](crate::World::Closed) rules this out.
    Shared,
    /// To return to the trampoline, the callee would need a dummy value of a non-nullable type, and none
    /// can be made.
    NoPlaceholder,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Reason::Import => "the callee may be an imported function",
            Reason::Shared => "the callee comes from a table or reference that is shared with the outside",
            Reason::NoPlaceholder => {
                "the callee may have a non-nullable result for which no placeholder can be made"
            }
        })
    }
}

pub(crate) fn sites(plan: &LoweringPlan, lacking_placeholder: &HashSet<ResultClass>) -> Vec<UnboundedSite> {
    let (input, types) = (plan.input, &plan.input.types);
    let is_foreign =
        |function: u32| input.is_import(function) && !plan.wrapped_imports.contains_key(&function);
    let foreign_references: HashSet<_> =
        (input.references.iter().filter(|&&(_, function)| is_foreign(function)))
            .map(|&(holder, function)| (plan.aliases.of(holder), types.erased(input.function(function).ty)))
            .collect();

    let reason = |callee: Callee, replacement: Replacement| {
        let ty = input.type_of(callee);
        let flagged = matches!(replacement, Replacement::Thunk(thunk) if plan.thunks[thunk].dispatch == Dispatch::WithFlag);
        match (callee, callee.holder()) {
            (Callee::Direct(function), _) if is_foreign(function) => Some(Reason::Import),
            _ if plan.maybe_foreign.contains(&callee) => Some(Reason::Shared),
            (_, Some(from)) if foreign_references.contains(&(plan.aliases.of(from), types.erased(ty))) => {
                Some(Reason::Import)
            }
            _ => (flagged && lacking_placeholder.contains(&types.class(ty))).then_some(Reason::NoPlaceholder),
        }
    };

    let names = input.name_section.as_ref().map(names::of_functions).unwrap_or_default();
    let mut listed = Vec::new();
    for (function, (info, replacements)) in (0..).zip(input.functions.iter().zip(&plan.replacements)) {
        for (site, &replacement) in info.sites.iter().zip(replacements) {
            if let Some(reason) = reason(site.callee, replacement) {
                let name = names.get(&function).map(|&name| name.to_owned());
                listed.push(UnboundedSite { function, name, offset: site.offset, reason });
            }
        }
    }
    listed
}
