//! Reads a compiler's table of source lines out of a module's custom sections.

use std::collections::HashMap;

use gimli::{Dwarf, EndianSlice, LittleEndian};
use wasmparser::{Parser, Payload};

/// `file:line` of the instruction at this offset, if the module has DWARF that covers it.
pub(super) fn place(wasm: &[u8], offset: u64) -> Option<String> {
    let (mut sections, mut code_start) = (HashMap::new(), 0);
    for payload in Parser::new(0).parse_all(wasm).map_while(Result::ok) {
        match payload {
            Payload::CustomSection(section) => drop(sections.insert(section.name(), section.data())),
            Payload::CodeSectionStart { unchecked_range, .. } => code_start = unchecked_range.start,
            _ => {}
        }
    }
    let section = |id: gimli::SectionId| {
        Ok::<_, ()>(EndianSlice::new(sections.get(id.name()).copied().unwrap_or_default(), LittleEndian))
    };
    let (dwarf, address) = (Dwarf::load(section).ok()?, offset.checked_sub(code_start)?);
    let mut units = dwarf.units();
    while let Some(header) = units.next().ok()? {
        let unit = dwarf.unit(header).ok()?;
        let Some(mut rows) = unit.line_program.clone().map(|program| program.rows()) else { continue };
        let mut before: Option<gimli::LineRow> = None;
        while let Some((header, row)) = rows.next_row().ok()? {
            if let Some(found) = before.filter(|before| (before.address()..row.address()).contains(&address))
            {
                let file = dwarf.attr_string(&unit, found.file(header)?.path_name()).ok()?;
                return Some(format!("{}:{}", String::from_utf8_lossy(file.slice()), found.line()?));
            }
            before = (!row.end_sequence()).then_some(*row);
        }
    }
    None
}
