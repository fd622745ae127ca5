//! The types of a module's imports and exports, for engines whose interface does not tell them.

use std::collections::HashMap;

use wasmparser::{
    AbstractHeapType, CompositeInnerType, ExternalKind, FuncType, GlobalType, HeapType, Parser, Payload,
    RefType, SubType, TypeRef, TypeSectionReader, ValType,
};

use crate::case::Hierarchy;

/// A module's binary, and what it declares.
#[derive(Default)]
pub(super) struct Types {
    pub wasm: Vec<u8>,
    /// Each type, and the size of its recursive group.
    types: Vec<(SubType, usize)>,
    exports: HashMap<String, Export>,
}

/// An export that a command can use.
#[derive(Clone, Copy, Debug)]
pub(super) enum Export {
    /// A function, with the index of its type.
    Function(u32),
    Global(GlobalType),
}

impl Types {
    /// Of an invalid module that the runtime has accepted, the part that can be decoded counts.
    pub fn of(wasm: &[u8]) -> Types {
        let mut types = Types { wasm: wasm.into(), ..Types::default() };
        let _malformed = types.scan(wasm);
        types
    }

    fn scan(&mut self, wasm: &[u8]) -> wasmparser::Result<()> {
        let (mut functions, mut globals) = (Vec::new(), Vec::new());
        for payload in Parser::new(0).parse_all(wasm) {
            match payload? {
                Payload::TypeSection(groups) => {
                    for group in groups {
                        let group = group?;
                        let size = group.types().len();
                        self.types.extend(group.into_types().map(|ty| (ty, size)));
                    }
                }
                Payload::ImportSection(imports) => {
                    for import in imports.into_imports() {
                        match import?.ty {
                            TypeRef::Func(ty) => functions.push(Export::Function(ty)),
                            TypeRef::Global(ty) => globals.push(Export::Global(ty)),
                            _ => {}
                        }
                    }
                }
                Payload::FunctionSection(section) => {
                    for ty in section {
                        functions.push(Export::Function(ty?));
                    }
                }
                Payload::GlobalSection(section) => {
                    for global in section {
                        globals.push(Export::Global(global?.ty));
                    }
                }
                Payload::ExportSection(exports) => {
                    for export in exports {
                        let export = export?;
                        let found = match export.kind {
                            ExternalKind::Func => functions.get(export.index as usize),
                            ExternalKind::Global => globals.get(export.index as usize),
                            _ => None,
                        };
                        self.exports.extend(found.map(|found| (export.name.into(), *found)));
                    }
                    break;
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub fn export(&self, name: &str) -> Option<Export> {
        self.exports.get(name).copied()
    }

    pub fn count(&self) -> u32 {
        self.types.len() as u32
    }

    pub fn section(&self) -> Option<TypeSectionReader<'_>> {
        Parser::new(0).parse_all(&self.wasm).map_while(Result::ok).find_map(|payload| match payload {
            Payload::TypeSection(section) => Some(section),
            _ => None,
        })
    }

    pub fn function(&self, index: u32) -> Option<&FuncType> {
        match &self.types.get(index as usize)?.0.composite_type.inner {
            CompositeInnerType::Func(ty) => Some(ty),
            _ => None,
        }
    }

    /// The function type at `index`, if its parameters and results alone declare the same type anywhere.
    pub fn standalone_function(&self, index: u32) -> Option<&FuncType> {
        let (declared, group_size) = self.types.get(index as usize)?;
        let ty = self.function(index)?;
        let mut references = ty.params().iter().chain(ty.results()).filter_map(ValType::as_reference_type);
        let is_related = !declared.is_final || !declared.supertype_idxs.is_empty() || *group_size > 1;
        (!is_related && !references.any(|ty| ty.is_concrete_type_ref())).then_some(ty)
    }

    pub fn hierarchy(&self, ty: RefType) -> Hierarchy {
        use AbstractHeapType::{Exn, Extern, Func, NoExn, NoExtern, NoFunc};
        match ty.heap_type() {
            HeapType::Abstract { ty: Func | NoFunc, .. } => Hierarchy::Func,
            HeapType::Abstract { ty: Extern | NoExtern, .. } => Hierarchy::Extern,
            HeapType::Abstract { ty: Exn | NoExn, .. } => Hierarchy::Exn,
            HeapType::Abstract { .. } => Hierarchy::Any,
            HeapType::Concrete(index) | HeapType::Exact(index) => {
                let function = index.as_module_index().and_then(|index| self.function(index));
                function.map_or(Hierarchy::Any, |_| Hierarchy::Func)
            }
        }
    }
}
