//! Works on a binary in place, where decoding it would cost too much or change its bytes.

use wasm_encoder::reencode::{self, Reencode};
use wasm_encoder::{Encode, ExportKind, RawSection, Section, SectionId};
use wasmparser::{AbstractHeapType, Import, Operator, Parser, Payload, Validator, WasmFeatures};

/// WebAssembly 3.0 and legacy exceptions. wasmparser's own `WASM3` also has threads.
pub(super) const KNOWN: WasmFeatures =
    WasmFeatures::WASM3.difference(WasmFeatures::THREADS).union(WasmFeatures::LEGACY_EXCEPTIONS);

/// Whether the binary is a valid module of Wasm 3.0 with legacy exceptions.
pub(crate) fn is_valid(wasm: &[u8]) -> bool {
    Validator::new_with_features(KNOWN).validate_all(wasm).is_ok()
}

/// Whether the module uses a part of Wasm 3.0's exceptions that the legacy ones lack.
pub(crate) fn uses_exnref(wasm: &[u8]) -> bool {
    /// A re-encoder is the one walk that meets every type and every instruction.
    struct Search;
    type Found<T> = Result<T, reencode::Error<()>>;

    impl Reencode for Search {
        type Error = ();

        fn abstract_heap_type(&mut self, ty: AbstractHeapType) -> Found<wasm_encoder::AbstractHeapType> {
            match ty {
                AbstractHeapType::Exn | AbstractHeapType::NoExn => Err(reencode::Error::UserError(())),
                _ => Ok(reencode::utils::abstract_heap_type(self, ty)),
            }
        }

        fn instruction<'a>(&mut self, operator: Operator<'a>) -> Found<wasm_encoder::Instruction<'a>> {
            match operator {
                Operator::TryTable { .. } | Operator::ThrowRef => Err(reencode::Error::UserError(())),
                _ => reencode::utils::instruction(self, operator),
            }
        }
    }
    let walked = Search.parse_core_module(&mut wasm_encoder::Module::new(), Parser::new(0), wasm);
    matches!(walked, Err(reencode::Error::UserError(())))
}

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

/// The module with one more export, for a function. The rest of it stays byte for byte.
pub(crate) fn with_export(wasm: &[u8], name: &str, function: u32) -> wasmparser::Result<Vec<u8>> {
    let mut module = wasm_encoder::Module::new().finish();
    let mut placed = false;
    for payload in Parser::new(0).parse_all(wasm) {
        let payload = payload?;
        let Some((id, range)) = payload.as_section() else { continue };
        let slice = |start: u64| &wasm[start as usize..range.end as usize];
        let (count, entries) = match &payload {
            Payload::ExportSection(exports) => (exports.count(), slice(exports.original_position())),
            _ => (0, &[][..]),
        };
        // A module that defines a function has a code section, which is among those after the exports.
        let is_due = (SectionId::Export as u8..=SectionId::DataCount as u8).contains(&id);
        if is_due && !placed {
            let mut data = Vec::new();
            count.saturating_add(1).encode(&mut data);
            data.extend(entries);
            name.encode(&mut data);
            ExportKind::Func.encode(&mut data);
            function.encode(&mut data);
            RawSection { id: SectionId::Export as u8, data: &data }.append_to(&mut module);
            placed = true;
        }
        if id != SectionId::Export as u8 {
            RawSection { id, data: slice(range.start) }.append_to(&mut module);
        }
    }
    Ok(module)
}
