//! The `export` subcommand.

use anyhow::{Context, Result, anyhow, bail};

use super::args::{ExportArgs, ExportForm};
use super::{Status, console, files};
use crate::campaign::Input;
use crate::formats::export::Form;
use crate::formats::read::Source;
use crate::program::{Progress, Request};
use crate::report::{Header, markdown};

pub(super) fn export(ExportArgs { file, to, output, limits }: ExportArgs) -> Result<Status> {
    files::prepare([output.as_path()])?;
    let source = Source::load(&file, limits.max_file_size)?;
    let (name, header) = (&source.name, Header::of(&source.text().unwrap_or_default()));
    // A finding has its answers already, and a module that stands alone in one is not to be called.
    let (case, warnings) = if header.is_empty() {
        let request = Request {
            reference: limits.for_program(),
            invocation: None,
            progress: Progress::new(console::progress),
        };
        let (inputs, warnings) = Input::read(&source, None, &request)?;
        let [input] = &inputs[..] else {
            bail!("{name} is an artifact of an unknown generator; `tailcheck reduce` makes a finding of it");
        };
        (input.answered()?, warnings)
    } else {
        let script = source.script()?;
        (script.case, script.warnings)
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
