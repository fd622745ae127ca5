//! Looks into a module's binary without validating it.

use wasmparser::{Import, Parser, Payload};

/// The module's imports, in order, as far as they can be decoded.
pub(crate) fn imports(wasm: &[u8]) -> Vec<Import<'_>> {
    for payload in Parser::new(0).parse_all(wasm).map_while(Result::ok) {
        match payload {
            Payload::ImportSection(section) => return section.into_imports().map_while(Result::ok).collect(),
            Payload::Version { .. } | Payload::TypeSection(_) | Payload::CustomSection(_) => {}
            _ => break,
        }
    }
    Vec::new()
}
