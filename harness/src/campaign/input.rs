//! Makes a case to compare out of a user's file: a script, a lone module or a libFuzzer artifact.

use std::path::Path;

use clap::ValueEnum;

use super::draw::reference_for;
use crate::case::Features;
use crate::case::Settings;
use crate::engine::linked::reference::Reference;
use crate::error::Error;
use crate::formats::read::Source;
use crate::generate::{FuzzInput, Generated, Generator};
use crate::program::{self, Program, Request};
use crate::report::Report;

/// How libFuzzer starts the names of the files that it saves.
const ARTIFACT_PREFIXES: [&str; 6] = ["crash-", "timeout-", "oom-", "leak-", "slow-unit-", "minimized-from-"];

/// A case to compare with the reference, under the limits that suit it.
pub(crate) struct Input {
    pub(super) name: String,
    pub(super) contents: Contents,
    pub(super) reference: Reference,
}

pub(super) enum Contents {
    Generated(Generated),
    Program(Box<Program>),
}

impl Input {
    /// The cases that a fuzzer's bytes stand for, on any engine: the one that the mutator wrote into them, or
    /// else one for each generator.
    pub fn from_bytes(name: &str, generators: &[Generator], bytes: &[u8]) -> Vec<Input> {
        let input = |generator, generated| Input {
            name: name.into(),
            contents: Contents::Generated(generated),
            reference: reference_for(generator),
        };
        let raw =
            |generator: &Generator| input(*generator, generator.case_from_bytes(bytes, Features::all()));
        match FuzzInput::decode(bytes) {
            Some(decoded) => vec![input(decoded.generator(), decoded.case())],
            None => generators.iter().map(raw).collect(),
        }
    }

    /// The cases in a file, and warnings about it. An artifact whose generator is unknown gives one for each.
    pub fn read(
        source: &Source,
        generator: Option<Generator>,
        request: &Request,
    ) -> Result<(Vec<Input>, Vec<String>), Error> {
        let Source { name, bytes } = source;
        if generator.is_some() || is_artifact(source) {
            let folder =
                Path::new(name).parent().and_then(Path::file_name).and_then(|folder| folder.to_str());
            let generators = match generator.or_else(|| Generator::from_str(folder?, false).ok()) {
                Some(generator) => vec![generator],
                None => vec![Generator::Chain, Generator::Smith, Generator::Invalid],
            };
            return Ok((Input::from_bytes(name, &generators, bytes), Vec::new()));
        }
        let mut script = source.script()?;
        let warnings = std::mem::take(&mut script.warnings);
        let input = |program| Input {
            name: name.clone(),
            contents: Contents::Program(Box::new(program)),
            reference: request.reference,
        };
        Ok((
            program::prepare(source, &script, request).map_err(Error)?.into_iter().map(input).collect(),
            warnings,
        ))
    }

    pub fn settings(&self) -> &Settings {
        match &self.contents {
            Contents::Generated(generated) => &generated.case.settings,
            Contents::Program(program) => &program.answered.case.settings,
        }
    }

    pub fn is_artifact(&self) -> bool {
        matches!(self.contents, Contents::Generated(_))
    }

    /// Adds what a reader of the verdict should know of this input.
    pub fn annotate(&self, report: &mut Report) {
        if let Contents::Program(program) = &self.contents {
            let Program { notes, left_out, growth, .. } = &**program;
            report.growth.extend(growth.clone());
            report.notes.extend_from_slice(notes);
            if program.needs_translation(report.job.engine_features.iter().copied().collect()) {
                report.notes.push(format!(
                    "{}: the engine lacks legacy exceptions, so they were translated to `try_table`",
                    self.name
                ));
            }
            left_out.iter().for_each(|(reason, calls)| {
                *report.unjudged_commands.entry(reason.clone()).or_default() += calls
            });
        }
    }
}

/// An artifact is told by the name that libFuzzer gave it, or by being neither Wasm nor text.
fn is_artifact(source: &Source) -> bool {
    let path = Path::new(&source.name);
    let extension = path.extension().map(|extension| extension.to_ascii_lowercase());
    if extension.is_some_and(|extension| ["wast", "wat", "wasm"].iter().any(|known| extension == *known)) {
        return false;
    }
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_hash = name.len() == 40 && name.bytes().all(|byte| byte.is_ascii_hexdigit());
    let is_wasm = source.bytes.starts_with(b"\0asm") || b"\0asm".starts_with(&source.bytes);
    let is_text = source.bytes.trim_ascii_start().starts_with(b"(")
        || source.bytes.trim_ascii_start().starts_with(b";;")
        || source.text().is_ok_and(|text| !text.contains(|c: char| c.is_control() && !c.is_whitespace()));
    is_hash || ARTIFACT_PREFIXES.iter().any(|prefix| name.starts_with(prefix)) || !(is_wasm || is_text)
}
