//! Sorts checks into the groups that a PASS needs evidence from.

use super::check::{Check, CheckSource, Examined};
use super::plan::is_about_tail_calls;
use crate::case::Ingredient;
use crate::generate::Generator;
use crate::judge::{Freedom, Verdict};
use crate::report::{JobKind, Standard};

/// The groups that a check of this work belongs to.
pub(super) fn groups(command: JobKind, examined: &Examined, check: &Check) -> Vec<(String, Standard)> {
    use Ingredient::{ReturnCall, ReturnCallIndirect, ReturnCallRef};
    let section = &examined.section;
    let by_instruction = |part: &str, standard| {
        let held = [ReturnCall, ReturnCallIndirect, ReturnCallRef].into_iter();
        let held = held.filter(|instruction| check.ingredients.0.contains(instruction));
        held.map(|instruction| (format!("{part}: {instruction}"), standard)).collect::<Vec<_>>()
    };
    match examined.source {
        CheckSource::Written | CheckSource::Artifact | CheckSource::Probe(_) => Vec::new(),
        CheckSource::Input => vec![(check.full_name(), Standard::Asked)],
        CheckSource::Suite if is_about_tail_calls(section) => {
            [by_instruction("scripts", Standard::Carried), vec![("scripts".into(), Standard::Carried)]]
                .concat()
        }
        CheckSource::Suite => vec![("the rest of the upstream suite".into(), Standard::Sample)],
        CheckSource::Shape => vec![(format!("{section}: {}", check.name), Standard::Whole)],
        CheckSource::Generated | CheckSource::DrawnShape if examined.is_open_for_all => Vec::new(),
        CheckSource::Generated if *section == Generator::Matrix.to_string() => {
            by_instruction(section, Standard::Whole)
        }
        CheckSource::Generated | CheckSource::DrawnShape => {
            let shapes = examined.reached.iter().map(|(kind, shape)| format!("{section}: {kind}, {shape}"));
            let mut groups: Vec<_> =
                shapes.chain([section.clone()]).map(|name| (name, Standard::Sample)).collect();
            // A sample has room for a rare mishap, but none of the gate's cases is a reason to be killed twice.
            if command == JobKind::Gate && check.verdict == Verdict::Inconclusive(Freedom::Killed) {
                groups.push((check.name.clone(), Standard::Whole));
            }
            groups
        }
    }
}
