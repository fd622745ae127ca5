//! The `export` subcommand.

use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};

use super::args::{ExportArgs, ExportForm};
use super::{Status, console, files};
use crate::campaign::Input;
use crate::case::Case;
use crate::formats::export::Form;
use crate::formats::read::{Script, Source};
use crate::program::{Progress, Request};
use crate::report::{Header, markdown};

pub(super) fn export(ExportArgs { file, to, output, limits }: ExportArgs) -> Result<Status> {
    files::prepare([output.as_path()])?;
    let source = Source::load(&file, limits.files.max_file_size)?;
    let (name, finding) = (&source.name, source.script().ok().filter(Script::is_finding));
    let header = finding.as_ref().map(Header::of).unwrap_or_default();
    let (case, warnings) = if let Some(script) = finding {
        (script.case, script.warnings)
    } else {
        let request = Request {
            reference: limits.for_program(),
            invocation: None,
            progress: Progress::new(console::progress),
        };
        let (inputs, warnings) = Input::read(&source, None, &request)?;
        ensure!(
            inputs.len() == 1 || !inputs[0].is_artifact(),
            "{name} is an artifact of an unknown generator; `tailcheck reduce` makes a finding of it"
        );
        let cases =
            inputs.iter().map(|input| input.answered().map(Arc::new)).collect::<Result<Vec<_>, _>>()?;
        (if let [only] = &cases[..] { Case::clone(only) } else { Case::joined(&cases) }, warnings)
    };
    warnings.iter().for_each(|warning| console::warning(warning));
    let in_form = |form| {
        header.export(&case, form).map_err(|cause| anyhow!("{name} cannot be exported as {form}: {cause}"))
    };
    let contents = match to {
        ExportForm::Wasm => in_form(Form::Wasm)?,
        ExportForm::Js => in_form(Form::Js)?,
        ExportForm::Wast => in_form(Form::Wast)?,
        ExportForm::Markdown => markdown::render(&header, &case)
            .with_context(|| format!("{name} lacks a finding's header; `tailcheck reduce` writes one"))?
            .into_bytes(),
    };
    files::write(&output, &contents)?;
    Ok(Status::Pass)
}
