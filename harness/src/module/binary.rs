//! Works on a binary in place, where decoding it would cost too much or change its bytes.

use wasm_encoder::reencode::{self, Reencode};
use wasmparser::FunctionBody;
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
    struct ExnrefSearch;
    type Found<T> = Result<T, reencode::Error<()>>;

    impl Reencode for ExnrefSearch {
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
    let walked = ExnrefSearch.parse_core_module(&mut wasm_encoder::Module::new(), Parser::new(0), wasm);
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

/// The module's function bodies, in order, as far as they can be decoded.
pub(crate) fn bodies(wasm: &[u8]) -> impl Iterator<Item = FunctionBody<'_>> {
    Parser::new(0).parse_all(wasm).map_while(Result::ok).filter_map(|payload| match payload {
        Payload::CodeSectionEntry(body) => Some(body),
        _ => None,
    })
}

/// Where in the module each instruction of a body starts.
pub(crate) fn instruction_offsets(body: &FunctionBody) -> impl Iterator<Item = u64> {
    let operators =
        body.get_operators_reader().into_iter().flat_map(|reader| reader.into_iter_with_offsets());
    operators.map_while(Result::ok).map(|(_, offset)| offset)
}
