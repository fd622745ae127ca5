//! The `lower` subcommand: a module in, the same module without tail calls out.

use anyhow::{Context, Result};

use super::args::Lower;
use super::{Status, console, files};
use crate::formats::read::Source;
use crate::lower::{self, Reason, UnboundedSite, World};

/// A summary names so many sites, functions or sections.
const NAMED: usize = 3;

const CLOSED_WORLD: &str = "\
--closed-world keeps chains through shared tables and references in constant stack. With it you promise that no foreign
function enters them, and that once an indirect tail call has itself trapped, the host calls only the module's exports.";

pub(super) fn lower(
    Lower { input, output, closed_world, strict, list, files: limit }: Lower,
) -> Result<Status> {
    files::prepare([output.as_path()])?;
    let source = Source::load(&input, limit.max_file_size)?;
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
    if !lowered.dropped_sections.is_empty() {
        let sections = Vec::from_iter(lowered.dropped_sections.iter().map(|section| format!("{section:?}")));
        console::warning(&match &sections[..] {
            [only] => format!("{name}: dropped the section {only}, which points at code offsets"),
            _ => format!(
                "{name}: dropped {} sections that point at code offsets: {}",
                sections.len(),
                first_few(&sections, list)
            ),
        });
    }
    if !lowered.unbounded.is_empty() {
        console::warning(&format!("{name}: {}", describe(&lowered.unbounded, list)));
    }
    Ok(if strict && !lowered.unbounded.is_empty() { Status::Finding } else { Status::Pass })
}

fn first_few(items: &[String], lists_all: bool) -> String {
    match items.split_at_checked(NAMED) {
        Some((first, rest @ [_, ..])) if !lists_all => {
            format!("{}, and {} more", first.join(", "), rest.len())
        }
        _ => items.join(", "),
    }
}

/// A line for each site if they are few or all are asked for, and otherwise two for each reason.
fn describe(sites: &[UnboundedSite], lists_all: bool) -> String {
    let function = |site: &UnboundedSite| {
        let name = site.name.as_ref().map(|name| format!(" (${})", name.escape_debug())).unwrap_or_default();
        format!("function {}{name}", site.function)
    };
    let is_listed = lists_all || sites.len() <= NAMED;
    let mut text = match is_listed {
        true => "these tail calls give the right result, but may grow the stack:\n".into(),
        false => format!(
            "{} tail calls give the right result, but may grow the stack (--list shows each):\n",
            sites.len()
        ),
    };
    if is_listed {
        text.extend(
            sites
                .iter()
                .map(|site| format!("  offset {:#x} in {}: {}\n", site.offset, function(site), site.reason)),
        );
    } else {
        let mut reasons: Vec<Reason> = Vec::new();
        for site in sites {
            if !reasons.contains(&site.reason) {
                reasons.push(site.reason);
            }
        }
        for reason in reasons {
            let mut functions =
                Vec::from_iter(sites.iter().filter(|site| site.reason == reason).map(function));
            text += &format!("  {} where {reason},\n", functions.len());
            functions.dedup();
            text += &format!("    in {}\n", first_few(&functions, false));
        }
    }
    if sites.iter().any(|site| site.reason == Reason::Shared) {
        text += CLOSED_WORLD;
    }
    text
}
