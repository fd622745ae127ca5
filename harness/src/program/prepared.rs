//! A user's program once it is a case, and the forms in which engines get it.

use std::collections::BTreeMap;

use super::growth::{Growth, Written};
use super::schedule::{CallOrigin, Dropped, Schedule, Settled};
use crate::case::{Case, Feature, Features, Id, Step};
use crate::engine::linked::reference::Reference;
use crate::formats::write;
use crate::judge::{self, Answered, Freedom, Verdict};
use crate::module::{Module, imports, is_valid};

/// A note names so many calls.
const NAMED: usize = 3;

/// A program as a case, with the reference's answers.
pub(crate) struct Program {
    pub answered: Answered,
    /// Where its module starts, if it is one of several in its file.
    pub line: Option<u32>,
    /// What a reader of the verdict should know.
    pub notes: Vec<String>,
    /// How many of the calls that were made up are left out, by reason.
    pub left_out: BTreeMap<String, u64>,
    /// Those that the reference made, also in calls that were left out.
    pub tail_calls: u64,
    /// Where the reference ran out of stack, if it did.
    pub growth: Option<Growth>,
    /// Those of the file's modules that the case has changed, as the file has them.
    originals: BTreeMap<Id, Vec<u8>>,
}

impl Program {
    /// What a schedule has come to. `left_out` counts the functions that never got onto it.
    pub(super) fn of(
        schedule: Schedule,
        settled: Settled,
        mut left_out: BTreeMap<String, u64>,
        written: Written,
    ) -> Program {
        let dropped = Vec::from_iter(
            schedule.dropped.iter().filter(|dropped| dropped.call.origin != CallOrigin::Probe),
        );
        dropped.iter().for_each(|dropped| *left_out.entry(dropped.reason.to_string()).or_default() += 1);
        // What is left must not pass for the whole if the calls of interest are among those that were left out.
        let (kept_tail_calls, has_calls) =
            (settled.tail_calls(), schedule.calls.iter().any(|call| call.origin != CallOrigin::Asked));
        let vital = dropped.iter().find(|dropped| {
            dropped.call.origin == CallOrigin::Entry
                || !has_calls
                || kept_tail_calls == 0 && dropped.facts.tail_calls > 0
        });
        let original = |step: &Step| {
            let (Step::Module { instance: id, wasm } | Step::Define { definition: id, wasm }) = step else {
                return None;
            };
            let original = written.1.commands[written.1.module_of(*id)?].step.wasm()?;
            (original != wasm).then(|| (*id, original.to_vec()))
        };
        let originals = settled.case.commands.iter().filter_map(|command| original(&command.step)).collect();
        let mut answered = judge::answer_observed(settled.case, settled.observations, schedule.reference);
        answered.open = answered.open.or(vital.map(|dropped| Verdict::Inconclusive(dropped.reason)));
        Program {
            answered,
            line: None,
            notes: Vec::from_iter(note_on(&dropped)),
            left_out,
            tail_calls: kept_tail_calls + dropped.iter().map(|dropped| dropped.facts.tail_calls).sum::<u64>(),
            growth: schedule
                .overflowing
                .as_ref()
                .and_then(|case| Growth::of(case, schedule.reference, Some(written))),
            originals,
        }
    }

    /// The case with the file's modules byte for byte, and the calls that they allow. `None` if it has them already.
    ///
    /// An optimizer treats a function otherwise once it is exported. A module that needs stand-ins is only compiled.
    pub fn as_written(&self, reference: Reference) -> Option<Answered> {
        let mut case: Case = self.answered.case.clone();
        for command in &mut case.commands {
            let (Step::Module { instance: id, wasm } | Step::Define { definition: id, wasm }) =
                &mut command.step
            else {
                continue;
            };
            let Some(original) = self.originals.get(id) else { continue };
            let names = |wasm| {
                Vec::from_iter(
                    imports(wasm).iter().map(|import| (import.module.to_owned(), import.name.to_owned())),
                )
            };
            if names(wasm) == names(original) {
                wasm.clone_from(original);
            } else {
                command.step = Step::Define { definition: *id, wasm: original.clone() };
            }
        }
        (!self.originals.is_empty()).then(|| judge::answer(case, reference))
    }
    /// Whether an engine with these features can run the program only with its legacy exceptions translated.
    pub fn needs_translation(&self, features: Features) -> bool {
        features.has(Feature::Exceptions)
            && !features.has(Feature::LegacyExceptions)
            && self.answered.case.modules().any(uses_legacy_exceptions)
    }

    /// The case for an engine with these features. A translation is answered afresh, so it can raise no false finding.
    pub fn for_engine(&self, features: Features, reference: Reference) -> Answered {
        if !self.needs_translation(features) {
            return self.answered.clone();
        }
        let mut case = self.answered.case.clone();
        for wasm in case.commands.iter_mut().filter_map(|command| command.step.wasm_mut()) {
            if let Some(mut module) = Module::decode(wasm).filter(|_| uses_legacy_exceptions(wasm)) {
                module.translate_legacy_exceptions();
                // These point at offsets in the code.
                module.custom.retain(|(name, _)| !name.starts_with("metadata.code."));
                *wasm =
                    Some(module.encode()).filter(|translated| is_valid(translated)).unwrap_or(wasm.clone());
            }
        }
        let answered = judge::answer(case, reference);
        Answered { open: self.answered.open.clone().or(answered.open), ..answered }
    }
}

fn uses_legacy_exceptions(wasm: &[u8]) -> bool {
    Features::all().without(Feature::LegacyExceptions).complaint(wasm).is_some() && is_valid(wasm)
}

fn note_on(dropped: &[&Dropped]) -> Option<String> {
    let line = |Dropped { call, reason, facts }: &&Dropped| match facts.out_of_fuel {
        true => {
            format!("\n  {}: it had not ended after {} steps", write::brief(&call.command.step), call.fuel)
        }
        false => format!("\n  {}: {reason}", write::brief(&call.command.step)),
    };
    let mut note = String::from("these calls were left out, and the others were run without them:");
    note.extend(dropped.iter().take(NAMED).map(line));
    if dropped.len() > NAMED {
        note += &format!("\n  and {} more", dropped.len() - NAMED);
    }
    if dropped.iter().any(|dropped| dropped.reason == Freedom::ReferenceLimit) {
        note += "\n--invoke NAME ARG… gives one call all the steps that --fuel allows";
    }
    (!dropped.is_empty()).then_some(note)
}
