//! Says where a program's stack grows: which plain calls keep frames, and why each is no tail call.

mod frames;
mod tail_position;

use std::collections::HashMap;
use std::fmt;

use frames::CallSite;
use serde::{Deserialize, Serialize};
use tail_position::Hindrance;

use crate::case::{Case, Step};
use crate::engine::EngineName;
use crate::engine::linked::reference::Reference;
use crate::formats::read::Source;
use crate::formats::write;
use crate::module::{Module, bodies, instruction_offsets};

/// So many calls are named, those with the most frames.
const NAMED: usize = 8;

/// The frames that a translated case gets: a usual engine's.
const USUAL_DEPTH: u32 = 10_000;

/// The calls that fill the stack in one command. Its fields are part of the JSON report.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Growth {
    pub command: String,
    /// How many frames were live.
    pub frames: usize,
    /// The cycle, from the outside in. If no call is live twice, all that are live.
    pub calls: Vec<LiveCall>,
    /// How many more there are.
    #[serde(default)]
    pub unnamed: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LiveCall {
    /// The caller: `$name`, or `function 7`.
    pub function: String,
    pub instruction: String,
    /// `file:line`, or the offset in a binary.
    pub place: String,
    pub frames: usize,
    pub tail_position: bool,
    /// What keeps it from being a tail call.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hindrance: Option<String>,
}

/// The file that a case was made from, and the script that it holds.
pub(crate) type Written<'a> = (&'a Source, &'a Case);

impl Growth {
    /// `None` if no command exhausts the stack that `reference` has, other than those that are meant to.
    pub fn of(case: &Case, reference: Reference, written: Option<Written>) -> Option<Growth> {
        let frames::FullStack { command, frames, mut sites } = frames::full_stack(case, reference)?;
        if sites.iter().any(|(_, frames)| *frames > 1) {
            sites.retain(|(_, frames)| *frames > 1);
        }
        let mut busiest = sites.clone();
        busiest.sort_by_key(|(_, frames)| std::cmp::Reverse(*frames));
        let unnamed = busiest.drain(busiest.len().min(NAMED)..).count();
        sites.retain(|site| busiest.contains(site));

        let mut listings = HashMap::new();
        let describe = |(site, frames): (CallSite, usize)| {
            let listing =
                listings.entry(site.module).or_insert_with(|| Listing::of(case, site.module, written));
            listing.as_ref()?.call(site, frames)
        };
        let calls = sites.into_iter().filter_map(describe).collect();
        Some(Growth { command: write::brief(&case.commands[command].step), frames, calls, unnamed })
    }

    /// The same for what `rewrite:` or `lowered:` makes of a case. `None` for any other engine.
    pub fn of_translation(case: &Case, engine: &EngineName, depth: Option<u32>) -> Option<Growth> {
        let reference = Reference { depth: depth.unwrap_or(USUAL_DEPTH), ..Reference::default() };
        Growth::of(&engine.translation(case)?, reference, None)
    }
}

/// A module, with the text of each of its instructions.
struct Listing<'a> {
    wasm: &'a [u8],
    module: Module,
    lines: HashMap<u64, String>,
    /// The file, and its command that the module was made from. Their bodies have the same numbers.
    written: Option<(&'a Source, &'a crate::case::Command)>,
}

impl<'a> Listing<'a> {
    fn of(case: &'a Case, command: usize, written: Option<Written<'a>>) -> Option<Listing<'a>> {
        let id = |step: &Step| match *step {
            Step::Module { instance: id, .. } | Step::Define { definition: id, .. } => Some(id),
            _ => None,
        };
        let (step, mut text) = (&case.commands[command].step, String::new());
        let wasm = step.wasm()?;
        let lines = wasmprinter::Config::new().offsets_and_lines(wasm, &mut text).ok()?;
        let lines = lines
            .filter_map(|(offset, line)| Some((offset?, line.split(";;").next()?.trim().into())))
            .collect();
        let written = written.and_then(|(source, script)| {
            Some((source, script.commands.iter().find(|own| id(&own.step) == id(step))?))
        });
        Some(Listing { wasm, module: Module::decode(wasm)?, lines, written })
    }

    /// An instruction's text and place.
    fn instruction(&self, function: u32, position: usize) -> Option<(String, String)> {
        let body = self.module.bodies().position(|(index, _)| index == function)?;
        let offset = instruction_offsets(&bodies(self.wasm).nth(body)?).nth(position)?;
        let place = self.written.and_then(|(source, command)| source.place(command, (body, position)));
        Some((self.lines.get(&offset)?.clone(), place.unwrap_or_else(|| format!("offset {offset:#x}"))))
    }

    fn call(&self, CallSite { function, position, .. }: CallSite, frames: usize) -> Option<LiveCall> {
        let (instruction, place) = self.instruction(function, position)?;
        let hindrance = match tail_position::hindrance(&self.module, function, position) {
            None => None,
            Some(Hindrance::OtherResults) => Some("its caller does not return just its results".into()),
            Some(Hindrance::Handler(opener)) => {
                Some(format!("the handler at {} must stay live", self.instruction(function, opener)?.1))
            }
            Some(Hindrance::Work(next)) => self
                .instruction(function, next)
                .map(|(text, place)| format!("`{text}` at {place} runs after it")),
        };
        let name = self.module.function_names().into_iter().find(|(_, index)| *index == function);
        let function =
            name.map_or(format!("function {function}"), |(name, _)| format!("${}", name.escape_debug()));
        Some(LiveCall { function, instruction, place, frames, tail_position: hindrance.is_none(), hindrance })
    }
}

impl fmt::Display for Growth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the stack grows in {}: these plain calls keep its {} frames", self.command, self.frames)?;
        for LiveCall { function, instruction, place, frames, hindrance, .. } in &self.calls {
            let verdict =
                hindrance.as_ref().map_or("it is in tail position, so it can be a tail call".into(), |why| {
                    format!("it is not in tail position: {why}")
                });
            write!(f, "\n  {place}: `{instruction}` in {function} keeps {frames}; {verdict}")?;
        }
        if self.unnamed > 0 {
            write!(f, "\n  and {} more", self.unnamed)?;
        }
        Ok(())
    }
}
