//! Puts the code and the segments of a binary back into its outline, byte for byte.

use std::collections::HashMap;

use wasm_encoder::{Encode, RawSection, Section, SectionId};
use wasmparser::{BinaryReader, Parser, Payload};

use super::Module;

impl Module {
    /// Encodes an [outline](Module::outline) of the valid binary `original`, with the parts that an outline lacks.
    ///
    /// The outline may have gained members, but none of its own may have another index by now.
    pub fn graft(mut self, original: &[u8]) -> Vec<u8> {
        use SectionId::*;
        let (mut old, mut kept_bodies, mut customs, mut names) = (HashMap::new(), 0, Vec::new(), Vec::new());
        for payload in Parser::new(0).parse_all(original).map_while(Result::ok) {
            kept_bodies += usize::from(matches!(payload, Payload::CodeSectionEntry(_)));
            match (&payload, section(original, &payload)) {
                (Payload::CustomSection(custom), Some((id, data))) => {
                    RawSection { id, data }.append_to(if custom.name() == "name" {
                        &mut names
                    } else {
                        &mut customs
                    });
                }
                (_, section) => old.extend(section),
            }
        }
        self.custom.clear();
        let outline = self.encode();
        let new: HashMap<u8, &[u8]> = Parser::new(0)
            .parse_all(&outline)
            .filter_map(|payload| section(&outline, &payload.ok()?))
            .collect();

        // Some custom sections must come before the code, and the names after it.
        let mut wasm = [&wasm_encoder::Module::HEADER[..], &customs].concat();
        for kind in [
            Type, Import, Function, Table, Memory, Tag, Global, Export, Start, Element, DataCount, Code, Data,
        ] {
            let id = kind as u8;
            let data = match (kind, old.get(&id), new.get(&id)) {
                (Element, Some(old), Some(new)) => Some(join(old, new, 0)),
                (Code, Some(old), Some(new)) => Some(join(old, new, kept_bodies)),
                (_, old, new) => new.or(old).map(|data| data.to_vec()),
            };
            data.inspect(|data| RawSection { id, data }.append_to(&mut wasm));
        }
        wasm.extend(names);
        wasm
    }
}

fn section<'a>(wasm: &'a [u8], payload: &Payload) -> Option<(u8, &'a [u8])> {
    payload.as_section().map(|(id, range)| (id, &wasm[range.start as usize..range.end as usize]))
}

/// A section with the entries of `old`, and then those of `new` but for its first `skipped` function bodies.
fn join(old: &[u8], new: &[u8], skipped: usize) -> Vec<u8> {
    const WHOLE: &str = "both sections are well-formed";
    let [mut first, mut second] = [old, new].map(|data| BinaryReader::new(data, 0));
    let mut joined = Vec::new();
    (first.read_var_u32().expect(WHOLE) + second.read_var_u32().expect(WHOLE) - skipped as u32)
        .encode(&mut joined);
    (0..skipped).for_each(|_| _ = second.read_reader().expect(WHOLE));
    joined.extend(&old[old.len() - first.bytes_remaining()..]);
    joined.extend(&new[new.len() - second.bytes_remaining()..]);
    joined
}
