//! Takes `tail-call` out of the `target_features` section, by which tools learn what a module needs.

use wasm_encoder::{CustomSection, Encode, RawSection, Section};
use wasmparser::{BinaryReader, CustomSectionReader, Payload};

use crate::input::payloads;

/// A valid module with that change and no other. A compiler names the feature even if it has not used it.
pub(crate) fn rewrite_in(wasm: &[u8]) -> Vec<u8> {
    let (mut module, mut is_changed) = (wasm_encoder::Module::HEADER.to_vec(), false);
    for payload in payloads(wasm).flatten() {
        if let Payload::CustomSection(section) = &payload
            && let Some(data) = rewrite(section)
        {
            CustomSection { name: section.name().into(), data: data.into() }.append_to(&mut module);
            is_changed = true;
        } else if let Some((id, range)) = payload.as_section() {
            RawSection { id, data: &wasm[range.start as usize..range.end as usize] }.append_to(&mut module);
        }
    }
    if is_changed { module } else { wasm.to_vec() }
}

/// The new contents, if this is that section and they differ. Each entry is a name after a prefix, which is `-` if
/// the feature is forbidden.
pub(crate) fn rewrite(section: &CustomSectionReader) -> Option<Vec<u8>> {
    let (mut reader, mut kept) = (BinaryReader::new(section.data(), 0), Vec::new());
    let count = reader.read_var_u32().ok().filter(|_| section.name() == "target_features")?;
    for _ in 0..count {
        let (prefix, name) = (reader.read_u8().ok()?, reader.read_string().ok()?);
        kept.extend((name != "tail-call" || prefix == b'-').then_some((prefix, name)));
    }
    let mut contents = Vec::new();
    kept.len().encode(&mut contents);
    for (prefix, name) in &kept {
        contents.push(*prefix);
        name.encode(&mut contents);
    }
    (kept.len() < count as usize && reader.eof()).then_some(contents)
}
