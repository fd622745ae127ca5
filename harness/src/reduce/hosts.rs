//! Passes that take out the functions of the `tailcheck` host module, which no other tool provides.

use super::draft::Draft;
use super::search::Search;
use crate::case::host::{Behavior, Function};
use crate::formats::standalone::define_hosts;
use crate::module::{Origin, Space};

/// Where a bug needs a host function, one of `spectest` will mostly do.
pub(super) fn use_prints(search: &mut Search) {
    let list = |draft: &Draft| {
        let mut edits = Vec::new();
        for (position, module) in draft.modules() {
            let print = |function: u32| {
                let import = module.import(Space::Function, function)?;
                let host =
                    Function::named(&import.module, &import.name).filter(|host| host.results.is_empty())?;
                let print = Function { behavior: Behavior::Print, ..host }.import_name()?;
                (print != *import).then_some((position, function as usize, print))
            };
            edits.extend((0..module.len(Space::Function)).filter_map(print));
        }
        edits
    };
    search.in_chunks(list, |draft, edits| {
        for (position, function, print) in edits {
            draft.edit(*position).functions[*function].origin = Origin::Imported(print.clone());
        }
        Some(())
    });
}

/// Where it needs only what the function does, Wasm does the same.
pub(super) fn define_in_wasm(search: &mut Search) {
    if let Some(candidate) = define_hosts(search.best(), |_| true) {
        search.adopt(&candidate);
    }
}
