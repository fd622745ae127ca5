//! The functions of a module as a user names them: by export, or by `$name`.

use wasm_encoder::{Encode, ExportKind, RawSection, Section, SectionId};
use wasmparser::{
    AbstractHeapType, CompositeInnerType, ExternalKind, FuncType, HeapType, KnownCustom, Name, Parser,
    Payload, TypeRef, ValType,
};

use super::Hierarchy;

/// What it takes to call into a module.
#[derive(Default)]
pub(crate) struct Functions {
    /// `None` for a type that is not a function's.
    types: Vec<Option<FuncType>>,
    type_indices: Vec<u32>,
    /// Each exported function, with its index.
    pub exported: Vec<(String, u32)>,
    /// Each function that the name section names, with its index.
    pub named: Vec<(String, u32)>,
    pub exported_globals: Vec<String>,
}

impl Functions {
    /// Of a malformed module, the part that can be decoded counts.
    pub fn of(wasm: &[u8]) -> Functions {
        let mut functions = Functions::default();
        let _malformed = Parser::new(0).parse_all(wasm).try_for_each(|payload| functions.scan(payload?));
        functions
    }

    fn scan(&mut self, payload: Payload) -> wasmparser::Result<()> {
        match payload {
            Payload::TypeSection(groups) => {
                for group in groups {
                    self.types.extend(group?.into_types().map(|ty| match ty.composite_type.inner {
                        CompositeInnerType::Func(ty) => Some(ty),
                        _ => None,
                    }));
                }
            }
            Payload::ImportSection(imports) => {
                for import in imports.into_imports() {
                    if let TypeRef::Func(ty) = import?.ty {
                        self.type_indices.push(ty);
                    }
                }
            }
            Payload::FunctionSection(types) => {
                self.type_indices.extend(types.into_iter().collect::<Result<Vec<_>, _>>()?);
            }
            Payload::ExportSection(exports) => {
                for export in exports {
                    let export = export?;
                    match export.kind {
                        ExternalKind::Func => self.exported.push((export.name.into(), export.index)),
                        ExternalKind::Global => self.exported_globals.push(export.name.into()),
                        _ => {}
                    }
                }
            }
            Payload::CustomSection(section) => {
                let KnownCustom::Name(names) = section.as_known() else { return Ok(()) };
                for name in names.map_while(Result::ok) {
                    if let Name::Function(names) = name {
                        let names = names.into_iter().map_while(Result::ok);
                        self.named.extend(names.map(|naming| (naming.name.into(), naming.index)));
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// The parameters of a function, each with the hierarchy that it has if it is a reference.
    pub fn params(&self, function: u32) -> Option<Vec<(ValType, Hierarchy)>> {
        let ty = self.types.get(*self.type_indices.get(function as usize)? as usize)?.as_ref()?;
        Some(ty.params().iter().map(|ty| (*ty, self.hierarchy(*ty))).collect())
    }

    fn hierarchy(&self, ty: ValType) -> Hierarchy {
        use AbstractHeapType::{Exn, Extern, Func, NoExn, NoExtern, NoFunc};
        let is_function = |index: u32| self.types.get(index as usize).is_some_and(Option::is_some);
        match ty.as_reference_type().map(|ty| ty.heap_type()) {
            Some(HeapType::Abstract { ty: Func | NoFunc, .. }) => Hierarchy::Func,
            Some(HeapType::Abstract { ty: Extern | NoExtern, .. }) => Hierarchy::Extern,
            Some(HeapType::Abstract { ty: Exn | NoExn, .. }) => Hierarchy::Exn,
            Some(HeapType::Concrete(index)) if index.as_module_index().is_some_and(is_function) => {
                Hierarchy::Func
            }
            _ => Hierarchy::Any,
        }
    }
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
