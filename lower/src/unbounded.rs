//! Lists the tail calls whose constant stack lowering cannot promise.

use std::collections::HashSet;
use std::fmt;

use crate::names;
use crate::plan::{Hop, LoweringPlan, Route};
use crate::survey::Callee;
use crate::types::Class;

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
    /// To bounce, the callee would have to return a value of a non-nullable type, and none can be made.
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

pub(crate) fn sites(plan: &LoweringPlan, unable_to_bounce: &HashSet<Class>) -> Vec<UnboundedSite> {
    let (survey, types) = (plan.survey, &plan.survey.types);
    let is_foreign = |function: u32| survey.is_import(function) && !plan.twins.contains_key(&function);
    let foreign_references: HashSet<_> =
        (survey.references.iter().filter(|&&(_, function)| is_foreign(function)))
            .map(|&(holder, function)| (plan.pools.of(holder), types.shape(survey.function(function).ty)))
            .collect();

    let reason = |callee: Callee, route: Route| {
        let ty = survey.type_of(callee);
        let flagged = matches!(route, Route::Thunk(thunk) if plan.thunks[thunk].hop == Hop::Flagged);
        match (callee, callee.holder()) {
            (Callee::Direct(function), _) if is_foreign(function) => Some(Reason::Import),
            _ if plan.maybe_foreign.contains(&callee) => Some(Reason::Shared),
            (_, Some(from)) if foreign_references.contains(&(plan.pools.of(from), types.shape(ty))) => {
                Some(Reason::Import)
            }
            _ => (flagged && unable_to_bounce.contains(&types.class(ty))).then_some(Reason::NoPlaceholder),
        }
    };

    let names = survey.name_section.as_ref().map(names::of_functions).unwrap_or_default();
    let mut listed = Vec::new();
    for (function, (info, routes)) in (0..).zip(survey.functions.iter().zip(&plan.routes)) {
        for (site, &route) in info.sites.iter().zip(routes) {
            if let Some(reason) = reason(site.callee, route) {
                let name = names.get(&function).map(|&name| name.to_owned());
                listed.push(UnboundedSite { function, name, offset: site.offset, reason });
            }
        }
    }
    listed
}
