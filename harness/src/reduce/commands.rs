//! Passes on a case's commands, arguments and settings.

use super::draft::Draft;
use super::search::Search;
use crate::case::{Case, Links, Step, Value};

/// Drops commands, each with those that need it. The last one, which fails, stays.
pub(super) fn drop_commands(search: &mut Search) {
    let list = |draft: &Draft| (0..draft.case.commands.len().saturating_sub(1)).collect();
    search.in_chunks(list, |draft, positions: &[usize]| {
        let (links, count) = (Links::of(&draft.case), draft.case.commands.len());
        let mut needed = vec![false; count];
        needed[count - 1] = true;
        for position in (0..count).rev() {
            if needed[position] {
                links.needs(position).iter().for_each(|earlier| needed[*earlier] = true);
            }
        }
        draft.dropped.extend(positions.iter().filter(|position| !needed[**position]));
        for position in 0..count {
            if links.needs(position).iter().any(|earlier| draft.dropped.contains(earlier)) {
                draft.dropped.insert(position);
            }
        }
        Some(())
    });
}

pub(super) fn drop_settings(search: &mut Search) {
    search.in_chunks(
        |draft| draft.case.settings.keys().cloned().collect(),
        |draft, names: &[String]| {
            draft.case.settings.retain(|name, _| !names.contains(name));
            Some(())
        },
    );
}

/// Turns arguments into 0, 1 or 2, never into something larger, which could tune a count to an engine's limit.
pub(super) fn simplify_arguments(search: &mut Search) {
    for number in 0..=2 {
        let list = |draft: &Draft| {
            let simpler = |(index, arg): (usize, &mut Value)| {
                let is_simple = (0..=number).any(|smaller| arg.with_number(smaller) == *arg);
                (!is_simple).then(|| (index, arg.with_number(number)))
            };
            arguments(&mut draft.case.clone()).enumerate().filter_map(simpler).collect()
        };
        search.in_chunks(list, |draft, changes: &[(usize, Value)]| {
            let mut args: Vec<_> = arguments(&mut draft.case).collect();
            changes.iter().for_each(|(index, value)| *args[*index] = *value);
            Some(())
        });
    }
}

/// The arguments of all invocations.
fn arguments(case: &mut Case) -> impl Iterator<Item = &mut Value> {
    case.commands.iter_mut().flat_map(|command| match &mut command.step {
        Step::Invoke { args, .. } => &mut args[..],
        _ => &mut [],
    })
}
