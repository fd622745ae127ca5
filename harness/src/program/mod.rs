//! Makes a user's program into a case: stand-ins for what it imports, calls of its functions, and looks at its state.
//!
//! All of that is WebAssembly inside the case, so it runs through every way into an engine. The program's own code
//! stays byte for byte as it was.

mod digest;
mod exercise;
mod growth;
mod invocation;
mod prepared;
mod progress;
mod purpose;
mod samples;
mod schedule;
mod single_call;
mod stand_ins;
mod state;
mod survey;
mod targets;
mod uncalled;
mod warm_up;
mod wasi;

use std::collections::BTreeMap;

pub(crate) use digest::Digest;
pub(crate) use growth::{Growth, Written};
pub(crate) use invocation::Invocation;
pub(crate) use prepared::Program;
pub(crate) use progress::{Progress, Request};
use purpose::Purpose;
use schedule::{Call, CallOrigin, Schedule};
pub(crate) use single_call::{Ending, SingleCall};
use stand_ins::StandIns;
pub(crate) use state::digest_of_memory;
pub(crate) use warm_up::repeated;

use crate::case::{Case, Command, Expect, Outcome, Step, Value};
use crate::engine::linked::reference::{FUEL_SETTING, Reference};
use crate::formats::read::{Script, Source};
use crate::judge::{Answered, describe};
use crate::module::{ImportName, is_valid};

/// The steps that the reference may take for one command of a user's program, unless the user says otherwise.
pub(crate) const FUEL: u64 = 1 << 34;

/// The way out of an import that cannot be satisfied.
pub(crate) const MISSING_IMPORT: &str = "make the import fit what is registered under its module's name";

/// A note names so many imports.
const NAMED: usize = 3;

/// The script that `source` holds, and then each module that it never calls. An error starts with the file's name.
pub(crate) fn prepare(source: &Source, script: &Script, request: &Request) -> Result<Vec<Program>, String> {
    let (written, mut case) = ((source, &script.case), script.case.clone());
    if script.lone_module().is_some_and(|(_, wasm)| is_valid(wasm)) && !script.is_finding() {
        // A lone module is named by its file alone.
        case.commands[0].line = None;
        return Ok(vec![prepare_part(case, Part::Module, request, written)?]);
    }
    if let Some(invocation) = &request.invocation {
        invocation.append_to(&mut case).map_err(|error| format!("{}: {error}", source.name))?;
    }
    let uncalled = if script.is_finding() || request.invocation.is_some() {
        Vec::new()
    } else {
        uncalled::set_ups(&case)
    };
    let mut programs = Vec::new();
    if !uncalled::is_all_of(&uncalled, &case) {
        programs.push(prepare_part(case, Part::Script, request, written)?);
    }
    for setup in uncalled {
        programs.push(prepare_part(setup, Part::Module, request, written)?);
    }
    Ok(programs)
}

/// What of a file becomes one case.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Script,
    /// A module whose calls are made up, after the commands that it needs.
    Module,
}

fn prepare_part(mut case: Case, part: Part, request: &Request, written: Written) -> Result<Program, String> {
    let (source, line) =
        (written.0, case.commands.last().and_then(|module| module.line).filter(|_| part == Part::Module));
    let place = line.map_or(source.name.clone(), |line| format!("{}:{line}", source.name));
    let named = |error| format!("{place}: {error}");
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
    let mut program = match part {
        Part::Module => exercise::exercise(case, looks.collect(), request, written).map_err(named)?,
        Part::Script => {
            let (fuel, commands) = (request.reference.fuel, std::mem::take(&mut case.commands));
            let call = |command: Command| {
                let is_call = matches!(command.step, Step::Invoke { .. }) && request.invocation.is_none();
                Call { command, fuel, origin: if is_call { CallOrigin::Written } else { CallOrigin::Asked } }
            };
            let calls = commands
                .into_iter()
                .map(call)
                .chain(looks.map(|look| Call::new(look, fuel, CallOrigin::Asked)));
            let mut schedule = Schedule::new(case, calls.collect(), Vec::new(), request);
            let settled = schedule.settle();
            Program::of(schedule, settled, BTreeMap::new(), written)
        }
    };
    let longest = program.answered.observations.iter().map(|(_, facts)| facts.steps).max().unwrap_or(0);
    if longest > Reference::default().fuel / 2 {
        program.answered.case.settings.insert(FUEL_SETTING.into(), longest.saturating_mul(2).to_string());
    }
    notes.extend(stand_ins.iter().flat_map(|stand_ins| notes_on(stand_ins, &program.answered)));
    notes.append(&mut program.notes);
    program.line = line;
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
