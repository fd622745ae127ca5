//! Makes a user's program into a case: stand-ins for what it imports, calls of its functions, and looks at its state.
//!
//! All of that is WebAssembly inside the case, so it runs through every way into an engine. The program's own code
//! stays byte for byte as it was.

mod digest;
mod exercise;
mod invocation;
mod progress;
mod purpose;
mod samples;
mod schedule;
mod single_call;
mod stand_ins;
mod state;
mod survey;
mod targets;
mod wasi;

use std::collections::BTreeMap;

pub(crate) use digest::Digest;
pub(crate) use invocation::Invocation;
pub(crate) use progress::Progress;
use purpose::Purpose;
pub(crate) use single_call::{Ending, SingleCall};
use stand_ins::StandIns;
pub(crate) use state::digest_of_memory;

use crate::case::{Case, Expect, Feature, Features, Outcome, Step, Value};
use crate::engine::linked::reference::{FUEL_SETTING, Reference};
use crate::formats::read::{Script, Source};
use crate::judge::{self, Answered, describe};
use crate::module::{ImportName, Module, is_valid};

/// The steps that the reference may take for one command of a user's program, unless the user says otherwise.
pub(crate) const FUEL: u64 = 1 << 34;

/// The way out of an import that cannot be satisfied.
pub(crate) const MISSING_IMPORT: &str = "make the import fit what is registered under its module's name";

/// A note names so many imports.
const NAMED: usize = 3;

/// How a program is to be run.
#[derive(Default)]
pub(crate) struct Request {
    pub reference: Reference,
    pub invocation: Option<Invocation>,
    pub progress: Progress,
}

/// A program as a case, with the reference's answers.
pub(crate) struct Program {
    pub answered: Answered,
    /// What a reader of the verdict should know.
    pub notes: Vec<String>,
    /// How many of the calls that were made up are left out, by reason.
    pub left_out: BTreeMap<String, u64>,
}

impl Program {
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

/// What to do with a script that is nothing but one module.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LoneModule {
    Exercise,
    /// It is a finding's, which shows without any call.
    OnlyInstantiate,
}

/// `script` is what `source` holds. An error starts with the file's name.
pub(crate) fn prepare(
    source: &Source,
    script: Script,
    lone: LoneModule,
    request: &Request,
) -> Result<Program, String> {
    let named = |error| format!("{}: {error}", source.name);
    let is_bare =
        lone == LoneModule::Exercise && script.lone_module().is_some_and(|(_, wasm)| is_valid(wasm));
    let mut case = script.case;
    if let Some(invocation) = request.invocation.as_ref().filter(|_| !is_bare) {
        invocation.append_to(&mut case).map_err(named)?;
    }
    let stand_ins = stand_ins::provide(&mut case, Purpose::Compare).map_err(named)?;
    let mut notes = check_usable(source, &case, request.reference)?;
    let looks = stand_ins.iter().flat_map(|stand_ins| {
        let instance = stand_ins.instance;
        stand_ins.observers().into_iter().map(move |export| Step::Invoke {
            instance,
            export: export.into(),
            args: Vec::new(),
        })
    });
    let mut program = if is_bare {
        exercise::exercise(case, looks.collect(), request).map_err(named)?
    } else {
        looks.for_each(|look| case.push(look));
        let observations = request.progress.observe(&case, request.reference, &|_| request.reference.fuel);
        let answered = judge::answer_observed(case, observations, request.reference);
        Program { answered, notes: Vec::new(), left_out: BTreeMap::new() }
    };
    let longest = program.answered.observations.iter().map(|(_, facts)| facts.steps).max().unwrap_or(0);
    if longest > Reference::default().fuel / 2 {
        program.answered.case.settings.insert(FUEL_SETTING.into(), longest.saturating_mul(2).to_string());
    }
    notes.extend(stand_ins.iter().flat_map(|stand_ins| notes_on(stand_ins, &program.answered)));
    notes.append(&mut program.notes);
    program.notes = notes
        .into_iter()
        .map(|note| if note.starts_with(&source.name) { note } else { named(note) })
        .collect();
    Ok(program)
}

/// Two engines that both fail to link a module, or to find an export, agree on nothing of interest. That both reject
/// one is a verdict, but the user should hear why: so this gives a note for each such module.
fn check_usable(source: &Source, case: &Case, reference: Reference) -> Result<Vec<String>, String> {
    // These faults show before any code runs.
    let impatient = Reference { fuel: reference.fuel.min(1 << 20), ..reference };
    let mut notes = Vec::new();
    for (command, (outcome, _)) in case.commands.iter().zip(impatient.observe(case)) {
        let way_out = match &outcome {
            Outcome::Rejected(_) if command.expect == Expect::Success && notes.len() < NAMED => {
                let rejection = source.rejection(command);
                notes.extend(rejection.map(|rejection| {
                    format!("{rejection}\nthe module cannot run; the check is that the engine rejects it too")
                }));
                continue;
            }
            Outcome::Unlinkable(_) if command.expect == Expect::Success => MISSING_IMPORT,
            Outcome::BadCall(_) => "mend the command",
            Outcome::Unsupported(_) => {
                "the reference covers Wasm 3.0 and legacy exceptions, and no other proposal"
            }
            Outcome::Limit(_)
                if let Some(limit) =
                    source.rejection(command).filter(|_| command.expect == Expect::Success) =>
            {
                return Err(format!("{limit}; the reference cannot load this module"));
            }
            _ => continue,
        };
        let line = command.line.map(|line| format!(":{line}")).unwrap_or_default();
        return Err(format!("{}{line}: {}; {way_out}", source.name, describe(&outcome)));
    }
    Ok(notes)
}

/// A few of the names, and how many more there are.
pub(crate) fn some_of<'a>(imports: impl Iterator<Item = &'a ImportName>) -> Option<String> {
    let imports = Vec::from_iter(imports);
    let mut names = Vec::from_iter(
        imports.iter().take(NAMED).map(|ImportName { module, name }| format!("{module:?} {name:?}")),
    );
    names.extend((imports.len() > NAMED).then(|| format!("and {} more", imports.len() - NAMED)));
    (!names.is_empty()).then(|| names.join(", "))
}

fn notes_on(stand_ins: &StandIns, answered: &Answered) -> Vec<String> {
    let last_answer = |name: &str| {
        let mut commands = answered.case.commands.iter().zip(&answered.observations).rev();
        commands.find_map(|(command, (outcome, _))| match (&command.step, outcome) {
            (Step::Invoke { instance, export, .. }, Outcome::Return(values))
                if *instance == stand_ins.instance && export == name =>
            {
                if let [Value::I64(number @ 0..)] = values[..] { Some(number) } else { None }
            }
            _ => None,
        })
    };
    let mut notes = Vec::new();
    let others = stand_ins
        .imports
        .iter()
        .map(|(_, import)| import)
        .filter(|import| !(stand_ins.has_wasi && wasi::is_wasi(import)));
    notes.extend(
        some_of(others).map(|names| format!("both sides have stand-ins for the unknown imports {names}")),
    );
    if stand_ins.has_wasi {
        let mut note = String::from(
            "both sides have a stand-in for WASI, with a fixed clock and random source and no files",
        );
        note.extend(
            last_answer(wasi::BYTES_WRITTEN).map(|bytes| format!("\nthe program wrote {bytes} bytes")),
        );
        note.extend(
            last_answer(wasi::EXIT_STATUS).map(|status| format!(", and exited with status {status}")),
        );
        notes.push(note);
    }
    if let (Some(note), Some(calls)) = (notes.last_mut(), last_answer(stand_ins::CALL_COUNT)) {
        *note += &format!("\ncalls of stand-ins, which are compared with their arguments: {calls}");
    }
    notes
}
