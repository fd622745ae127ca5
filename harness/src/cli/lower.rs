//! The `lower` subcommand: a module in, the same module without tail calls out.

use anyhow::{Context, Result};

use super::args::Lower;
use super::{Status, console, files};
use crate::formats::read::Source;
use crate::lower::{self, Reason, UnboundedSite, World};

pub(super) fn lower(Lower { input, output, closed_world, max_file_size }: Lower) -> Result<Status> {
    files::prepare([output.as_path()])?;
    let source = Source::load(&input, max_file_size)?;
    let (name, script) = (&source.name, source.script()?);
    script.warnings.iter().for_each(|warning| console::warning(warning));
    let (_, wasm) = script.lone_module().with_context(|| {
        format!("{name} is not one module; to run a script lowered, give `spec` or `repro` -e lowered:ENGINE")
    })?;
    let lowered =
        lower::lower(wasm, if closed_world { World::Closed } else { World::Open }).context(name.clone())?;

    if output.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("wat")) {
        files::write(&output, wasmprinter::print_bytes(&lowered.wasm)?.as_bytes())?;
    } else {
        files::write(&output, &lowered.wasm)?;
    }
    for section in &lowered.dropped_sections {
        console::warning(&format!("{name}: dropped the section {section:?}, which points at code offsets"));
    }
    if !lowered.unbounded.is_empty() {
        console::warning(&format!("{name}: {}", list(&lowered.unbounded)));
    }
    Ok(Status::Pass)
}

fn list(sites: &[UnboundedSite]) -> String {
    let mut text = String::from("these tail calls give the right result, but may grow the stack:\n");
    for UnboundedSite { function, name, offset, reason, .. } in sites {
        let name = name.as_ref().map(|name| format!(" (${})", name.escape_debug())).unwrap_or_default();
        text += &format!("  offset {offset:#x} in function {function}{name}: {reason}\n");
    }
    if sites.iter().any(|site| site.reason == Reason::Shared) {
        text += "if no foreign function enters the module's tables and references, pass --closed-world";
    }
    text
}
