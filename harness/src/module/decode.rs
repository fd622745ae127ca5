//! Reads a binary into a [`Module`].

use wasm_encoder::reencode::{Reencode, RoundtripReencoder as Convert};
use wasmparser::{
    DataKind, ElementItems, ElementKind, ExternalKind, FunctionBody, Operator, OperatorsReader, Parser,
    Payload, TableInit, TypeRef,
};

use super::{
    Body, Constant, Entity, Export, ImportName, Instruction, Items, Mode, Module, Origin, Segment, Space,
    Type,
};

/// Locals are listed one by one, so a count must be bounded. Engines stop at this many too.
const MAX_LOCALS: usize = 50_000;

impl Module {
    /// `None` if the binary is malformed, or uses a section or an import that Wasm 3.0 lacks.
    pub fn decode(wasm: &[u8]) -> Option<Module> {
        let mut module = Module::default();
        let mut next_body = 0;
        for payload in Parser::new(0).parse_all(wasm) {
            match payload.ok()? {
                Payload::CodeSectionStart { .. } => next_body = module.bodies().next().map_or(0, |(f, _)| f),
                Payload::CodeSectionEntry(entry) => {
                    *module.body_mut(next_body)? = body(&entry)?;
                    next_body += 1;
                }
                section => module.read_section(section)?,
            }
        }
        Some(module)
    }

    fn read_section(&mut self, section: Payload) -> Option<()> {
        match section {
            Payload::TypeSection(groups) => {
                for (group, types) in (0..).zip(groups) {
                    for ty in types.ok()?.into_types() {
                        self.types.push(Type { definition: Convert.sub_type(ty).ok()?, group });
                    }
                }
            }
            Payload::ImportSection(imports) => {
                for import in imports.into_imports() {
                    self.read_import(import.ok()?)?;
                }
            }
            Payload::FunctionSection(types) => {
                for ty in types {
                    self.functions.push(defined(ty.ok()?, Body::default()));
                }
            }
            Payload::TableSection(tables) => {
                for table in tables {
                    let table = table.ok()?;
                    let fill = match table.init {
                        TableInit::RefNull => None,
                        TableInit::Expr(fill) => Some(constant(&fill)?),
                    };
                    self.tables.push(defined(Convert.table_type(table.ty).ok()?, fill));
                }
            }
            Payload::MemorySection(memories) => {
                for ty in memories {
                    self.memories.push(defined(Convert.memory_type(ty.ok()?).ok()?, ()));
                }
            }
            Payload::TagSection(tags) => {
                for tag in tags {
                    self.tags.push(defined(tag.ok()?.func_type_idx, ()));
                }
            }
            Payload::GlobalSection(globals) => {
                for global in globals {
                    let wasmparser::Global { ty, init_expr } = global.ok()?;
                    self.globals.push(defined(Convert.global_type(ty).ok()?, constant(&init_expr)?));
                }
            }
            Payload::ExportSection(exports) => {
                self.exports = exports.into_iter().map(|e| export(e.ok()?)).collect::<Option<_>>()?;
            }
            Payload::StartSection { func, .. } => self.start = Some(func),
            Payload::ElementSection(segments) => {
                self.elements = segments.into_iter().map(|s| element(s.ok()?)).collect::<Option<_>>()?;
            }
            Payload::DataSection(segments) => {
                self.data = segments.into_iter().map(|s| data(s.ok()?)).collect::<Option<_>>()?;
            }
            Payload::CustomSection(section) => {
                self.custom.push((section.name().into(), section.data().into()))
            }
            Payload::Version { .. } | Payload::DataCountSection { .. } | Payload::End(_) => {}
            _ => return None,
        }
        Some(())
    }

    fn read_import(&mut self, import: wasmparser::Import) -> Option<()> {
        let name = ImportName { module: import.module.into(), name: import.name.into() };
        match import.ty {
            TypeRef::Func(ty) => self.functions.push(imported(ty, name)),
            TypeRef::Table(ty) => self.tables.push(imported(Convert.table_type(ty).ok()?, name)),
            TypeRef::Memory(ty) => self.memories.push(imported(Convert.memory_type(ty).ok()?, name)),
            TypeRef::Global(ty) => self.globals.push(imported(Convert.global_type(ty).ok()?, name)),
            TypeRef::Tag(tag) => self.tags.push(imported(tag.func_type_idx, name)),
            TypeRef::FuncExact(_) => return None,
        }
        Some(())
    }
}

fn defined<T, D>(ty: T, definition: D) -> Entity<T, D> {
    Entity { ty, origin: Origin::Defined(definition) }
}

fn imported<T, D>(ty: T, name: ImportName) -> Entity<T, D> {
    Entity { ty, origin: Origin::Imported(name) }
}

fn export(export: wasmparser::Export) -> Option<Export> {
    let space = match export.kind {
        ExternalKind::Func => Space::Function,
        ExternalKind::Table => Space::Table,
        ExternalKind::Memory => Space::Memory,
        ExternalKind::Global => Space::Global,
        ExternalKind::Tag => Space::Tag,
        ExternalKind::FuncExact => return None,
    };
    Some(Export { name: export.name.into(), space, index: export.index })
}

fn element(segment: wasmparser::Element) -> Option<Segment<Items>> {
    let mode = match segment.kind {
        ElementKind::Passive => Mode::Passive,
        ElementKind::Declared => Mode::Declared,
        ElementKind::Active { table_index, offset_expr } => {
            Mode::Active { target: table_index.unwrap_or(0), offset: constant(&offset_expr)? }
        }
    };
    let contents = match segment.items {
        ElementItems::Functions(items) => Items::Functions(items.into_iter().collect::<Result<_, _>>().ok()?),
        ElementItems::Expressions(ty, items) => Items::Expressions(
            Convert.ref_type(ty).ok()?,
            items.into_iter().map(|item| constant(&item.ok()?)).collect::<Option<_>>()?,
        ),
    };
    Some(Segment { mode, contents })
}

fn data(segment: wasmparser::Data) -> Option<Segment<Vec<u8>>> {
    let mode = match segment.kind {
        DataKind::Passive => Mode::Passive,
        DataKind::Active { memory_index, offset_expr } => {
            Mode::Active { target: memory_index, offset: constant(&offset_expr)? }
        }
    };
    Some(Segment { mode, contents: segment.data.into() })
}

fn body(entry: &FunctionBody) -> Option<Body> {
    let mut locals = Vec::new();
    for run in entry.get_locals_reader().ok()? {
        let (count, ty) = run.ok()?;
        let total = Some(locals.len().saturating_add(count as usize)).filter(|total| *total <= MAX_LOCALS)?;
        locals.resize(total, Convert.val_type(ty).ok()?);
    }
    Some(Body { locals, code: code(entry.get_operators_reader().ok()?)? })
}

fn constant(expression: &wasmparser::ConstExpr) -> Option<Constant> {
    let mut code = code(expression.get_operators_reader())?;
    code.pop();
    Some(code)
}

fn code(mut reader: OperatorsReader) -> Option<Vec<Instruction>> {
    let mut code = Vec::new();
    while !reader.eof() {
        code.push(instruction(reader.read().ok()?)?);
    }
    reader.finish().ok()?;
    Some(code)
}

/// Only `br_table` borrows from the binary. Every other operator is rebuilt to shed the lifetime.
fn instruction(operator: Operator) -> Option<Instruction> {
    macro_rules! detach {
        (BrTable $table:ident) => {{
            let labels = $table.targets().collect::<Result<Vec<_>, _>>().ok()?;
            return Some(Instruction::BrTable(labels.into(), $table.default()));
        }};
        ($op:ident $($field:ident)*) => { Operator::$op { $($field),* } };
        ($(@$proposal:ident $op:ident $({ $($field:ident: $ty:ty),* })? => $visit:ident $arity:tt)*) => {
            match operator {
                $(Operator::$op $({ $($field),* })? => detach!($op $($($field)*)?),)*
                _ => return None,
            }
        };
    }
    let detached: Operator<'static> = wasmparser::for_each_operator!(detach);
    Convert.instruction(detached).ok()
}
