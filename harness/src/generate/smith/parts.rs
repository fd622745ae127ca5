//! A module without imports, taken apart so that things can be added to it.

use wasm_encoder::reencode::{Error, Reencode, RoundtripReencoder};
use wasm_encoder::*;
use wasmparser::{CompositeInnerType, Parser, Payload, TableInit};

use crate::generate::choices::Choices;

/// The name under which a module's second instance imports from its first.
pub(super) const PROVIDER: &str = "provider";

#[derive(Default)]
pub(super) struct Parts {
    type_section: TypeSection,
    /// Every type, with the signature of each function type.
    pub types: Vec<Option<FuncType>>,
    pub functions: Vec<Body>,
    pub tables: Vec<(TableType, Option<ConstExpr>)>,
    pub memories: Vec<MemoryType>,
    tags: Vec<TagType>,
    pub globals: Vec<(GlobalType, ConstExpr)>,
    pub elements: ElementSection,
    data_count: Option<u32>,
    data: DataSection,
}

#[derive(Clone, Default)]
pub(super) struct Body {
    pub ty: u32,
    pub locals: Vec<ValType>,
    /// With its last `end`.
    pub code: Vec<u8>,
}

/// How many items, from the start of each index space, one instance takes from the other.
#[derive(Clone, Copy, Default)]
pub(super) struct Share {
    functions: usize,
    tables: usize,
    memories: usize,
    tags: usize,
    globals: usize,
}

pub(super) fn export_name(kind: ExportKind, index: u32) -> String {
    format!("{kind:?}{index}").to_lowercase()
}

impl Parts {
    pub fn parse(wasm: &[u8]) -> Result<Parts, Error> {
        let mut parts = Parts::default();
        let mut bodies = 0;
        let copy = &mut RoundtripReencoder;
        for payload in Parser::new(0).parse_all(wasm) {
            match payload? {
                Payload::TypeSection(section) => {
                    copy.parse_type_section(&mut parts.type_section, section.clone())?;
                    for group in section {
                        for ty in group?.into_types() {
                            parts.types.push(match ty.composite_type.inner {
                                CompositeInnerType::Func(ty) => Some(copy.func_type(ty)?),
                                _ => None,
                            });
                        }
                    }
                }
                Payload::FunctionSection(section) => {
                    for ty in section {
                        parts.functions.push(Body { ty: ty?, ..Body::default() });
                    }
                }
                Payload::TableSection(section) => {
                    for table in section {
                        let table = table?;
                        let init = match table.init {
                            TableInit::RefNull => None,
                            TableInit::Expr(init) => Some(copy.const_expr(init)?),
                        };
                        parts.tables.push((copy.table_type(table.ty)?, init));
                    }
                }
                Payload::MemorySection(section) => {
                    for memory in section {
                        parts.memories.push(copy.memory_type(memory?)?);
                    }
                }
                Payload::TagSection(section) => {
                    for tag in section {
                        parts.tags.push(copy.tag_type(tag?)?);
                    }
                }
                Payload::GlobalSection(section) => {
                    for global in section {
                        let global = global?;
                        parts
                            .globals
                            .push((copy.global_type(global.ty)?, copy.const_expr(global.init_expr)?));
                    }
                }
                Payload::ElementSection(section) => {
                    copy.parse_element_section(&mut parts.elements, section)?
                }
                Payload::DataCountSection { count, .. } => parts.data_count = Some(count),
                Payload::DataSection(section) => copy.parse_data_section(&mut parts.data, section)?,
                Payload::CodeSectionEntry(entry) => {
                    let body = &mut parts.functions[bodies];
                    bodies += 1;
                    for locals in entry.get_locals_reader()? {
                        let (count, ty) = locals?;
                        body.locals.extend(std::iter::repeat_n(copy.val_type(ty)?, count as usize));
                    }
                    let mut code = entry.get_binary_reader_for_operators()?;
                    body.code = code.read_bytes(code.bytes_remaining())?.to_vec();
                }
                _ => {}
            }
        }
        Ok(parts)
    }

    pub fn signature(&self, ty: u32) -> &FuncType {
        self.types[ty as usize].as_ref().expect("a function has a function type")
    }

    /// Adds a function, whose code but for the last `end` is what `write` gives.
    pub fn add_function(
        &mut self,
        signature: FuncType,
        locals: &[ValType],
        write: impl FnOnce(&Parts, &mut InstructionSink),
    ) -> u32 {
        let mut code = Vec::new();
        let mut sink = InstructionSink::new(&mut code);
        write(self, &mut sink);
        sink.end();
        self.type_section.ty().func_type(&signature);
        self.functions.push(Body { ty: self.types.len() as u32, locals: locals.to_vec(), code });
        self.types.push(Some(signature));
        self.functions.len() as u32 - 1
    }

    /// A share of what the module has now, with at least one function if there is any.
    pub fn draw_share(&self, choices: &mut Choices) -> Share {
        Share {
            functions: choices.between(self.functions.len().min(1)..=self.functions.len().div_ceil(2)),
            tables: choices.between(0..=self.tables.len()),
            memories: choices.between(0..=self.memories.len()),
            tags: choices.between(0..=self.tags.len()),
            globals: choices.between(0..=self.globals.len()),
        }
    }

    fn shared(&self, share: Share) -> impl Iterator<Item = (ExportKind, u32, EntityType)> {
        let functions = self.functions[..share.functions].iter().map(|body| EntityType::Function(body.ty));
        let spaces: [(ExportKind, Vec<EntityType>); 5] = [
            (ExportKind::Func, functions.collect()),
            (ExportKind::Table, self.tables[..share.tables].iter().map(|table| table.0.into()).collect()),
            (ExportKind::Memory, self.memories[..share.memories].iter().map(|&ty| ty.into()).collect()),
            (ExportKind::Tag, self.tags[..share.tags].iter().map(|&ty| ty.into()).collect()),
            (
                ExportKind::Global,
                self.globals[..share.globals].iter().map(|global| global.0.into()).collect(),
            ),
        ];
        spaces
            .into_iter()
            .flat_map(|(kind, types)| (0..).zip(types).map(move |(index, ty)| (kind, index, ty)))
    }

    /// The module, with every function exported. Imports come first in each index space, so turning the
    /// first definitions into imports changes no index.
    pub fn encode(&self, imported: Share, exported: Share) -> Vec<u8> {
        let (mut imports, mut exports) = (ImportSection::new(), ExportSection::new());
        for (kind, index, ty) in self.shared(imported) {
            imports.import(PROVIDER, &export_name(kind, index), ty);
        }
        for (kind, index, _) in self.shared(Share { functions: self.functions.len(), ..exported }) {
            exports.export(&export_name(kind, index), kind, index);
        }
        let (mut functions, mut code) = (FunctionSection::new(), CodeSection::new());
        for body in &self.functions[imported.functions..] {
            functions.function(body.ty);
            code.function(Function::new_with_locals_types(body.locals.clone()).raw(body.code.clone()));
        }
        let (mut tables, mut memories) = (TableSection::new(), MemorySection::new());
        for (ty, init) in &self.tables[imported.tables..] {
            match init {
                Some(init) => tables.table_with_init(*ty, init),
                None => tables.table(*ty),
            };
        }
        self.memories[imported.memories..].iter().for_each(|ty| _ = memories.memory(*ty));
        let (mut tags, mut globals) = (TagSection::new(), GlobalSection::new());
        self.tags[imported.tags..].iter().for_each(|ty| _ = tags.tag(*ty));
        self.globals[imported.globals..].iter().for_each(|(ty, init)| _ = globals.global(*ty, init));

        let mut module = Module::new();
        module.section(&self.type_section).section(&imports).section(&functions);
        module.section(&tables).section(&memories);
        if !tags.is_empty() {
            module.section(&tags);
        }
        module.section(&globals).section(&exports).section(&self.elements);
        if let Some(count) = self.data_count {
            module.section(&DataCountSection { count });
        }
        module.section(&code).section(&self.data);
        module.finish()
    }
}
