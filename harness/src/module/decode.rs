//! Reads a binary into a [`Module`].

use wasm_encoder::InstructionSink;
use wasm_encoder::reencode::{Reencode, RoundtripReencoder as Convert};
use wasmparser::{
    BinaryReader, DataKind, ElementItems, ElementKind, ExternalKind, FunctionBody, Name, NameSectionReader,
    Operator, OperatorsReader, Parser, Payload, TableInit, VisitOperator, VisitSimdOperator,
};

use super::{
    Body, Constant, Entity, Export, ImportName, Instruction, Items, Mode, Module, Segment, Space, Type,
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

    /// What a caller needs to know of a module: it has no code, no segments, and no custom section but the
    /// names. Of a malformed module, the part that can be decoded counts.
    pub fn outline(wasm: &[u8]) -> Module {
        let mut module = Module::default();
        let _malformed = Parser::new(0).parse_all(wasm).try_for_each(|payload| match payload.ok()? {
            Payload::CodeSectionStart { .. } | Payload::CodeSectionEntry(_) => Some(()),
            Payload::ElementSection(_) | Payload::DataSection(_) => Some(()),
            Payload::CustomSection(section) if section.name() != "name" => Some(()),
            section => module.read_section(section),
        });
        module
    }

    /// Each function that the name section names, with its index, as far as that can be decoded.
    pub fn function_names(&self) -> Vec<(&str, u32)> {
        let mut named = Vec::new();
        for (_, data) in self.custom.iter().filter(|(name, _)| name == "name") {
            for subsection in NameSectionReader::new(BinaryReader::new(data, 0)).map_while(Result::ok) {
                if let Name::Function(names) = subsection {
                    named.extend(names.map_while(Result::ok).map(|naming| (naming.name, naming.index)));
                }
            }
        }
        named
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
                    let wasmparser::Import { module, name, ty } = import.ok()?;
                    self.add_import(ImportName::new(module, name), Convert.entity_type(ty).ok()?)?;
                }
            }
            Payload::FunctionSection(types) => {
                for ty in types {
                    self.functions.push(Entity::defined(ty.ok()?, Body::default()));
                }
            }
            Payload::TableSection(tables) => {
                for table in tables {
                    let table = table.ok()?;
                    let fill = match table.init {
                        TableInit::RefNull => None,
                        TableInit::Expr(fill) => Some(constant(&fill)?),
                    };
                    self.tables.push(Entity::defined(Convert.table_type(table.ty).ok()?, fill));
                }
            }
            Payload::MemorySection(memories) => {
                for ty in memories {
                    self.memories.push(Entity::defined(Convert.memory_type(ty.ok()?).ok()?, ()));
                }
            }
            Payload::TagSection(tags) => {
                for tag in tags {
                    self.tags.push(Entity::defined(tag.ok()?.func_type_idx, ()));
                }
            }
            Payload::GlobalSection(globals) => {
                for global in globals {
                    let wasmparser::Global { ty, init_expr } = global.ok()?;
                    self.globals.push(Entity::defined(Convert.global_type(ty).ok()?, constant(&init_expr)?));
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
    Some(Body { locals, code: expression(entry.get_operators_reader().ok()?)? })
}

fn constant(constant: &wasmparser::ConstExpr) -> Option<Constant> {
    let mut code = expression(constant.get_operators_reader())?;
    code.pop();
    Some(code)
}

/// The instructions up to and with the final `end`.
fn expression(mut reader: OperatorsReader) -> Option<Vec<Instruction>> {
    code(&mut reader).filter(|_| reader.finish().is_ok())
}

fn code(reader: &mut OperatorsReader) -> Option<Vec<Instruction>> {
    let mut code = Vec::with_capacity(reader.get_binary_reader().bytes_remaining() / 2 + 1);
    while !reader.eof() {
        code.push(reader.visit_operator(&mut Decoder).ok()??);
    }
    Some(code)
}

/// The instructions that `write` gives, which need not close every block.
pub(crate) fn assemble(write: impl FnOnce(&mut InstructionSink)) -> Vec<Instruction> {
    let mut bytes = Vec::new();
    write(&mut InstructionSink::new(&mut bytes));
    disassemble(&bytes)
}

/// The instructions that an [`InstructionSink`] has written.
pub(crate) fn disassemble(bytes: &[u8]) -> Vec<Instruction> {
    code(&mut OperatorsReader::new(BinaryReader::new(bytes, 0))).expect("what wasm-encoder writes decodes")
}

/// Reads one instruction. It builds each operator itself, so that none borrows from the binary.
struct Decoder;

macro_rules! decode {
    ($(@$proposal:ident $op:ident $({ $($field:ident: $ty:ty),* })? => $visit:ident $arity:tt)*) => {$(
        fn $visit(&mut self $($(, $field: $ty)*)?) -> Option<Instruction> {
            instruction!($op $($($field $field)*)?)
        }
    )*};
}

/// Each field comes twice: as a name to match, and as the variable.
macro_rules! instruction {
    (BrTable targets $table:ident) => {
        Some(Instruction::BrTable($table.targets().collect::<Result<_, _>>().ok()?, $table.default()))
    };
    // The commonest instructions need no conversion.
    ($op:ident) => { Some(Instruction::$op) };
    ($op:ident local_index $index:ident) => { Some(Instruction::$op($index)) };
    ($op:ident global_index $index:ident) => { Some(Instruction::$op($index)) };
    (I32Const value $value:ident) => { Some(Instruction::I32Const($value)) };
    ($op:ident $($name:ident $field:ident)*) => { Convert.instruction(Operator::$op { $($field),* }).ok() };
}

impl<'a> VisitOperator<'a> for Decoder {
    type Output = Option<Instruction>;

    fn simd_visitor(&mut self) -> Option<&mut dyn VisitSimdOperator<'a, Output = Self::Output>> {
        Some(self)
    }

    wasmparser::for_each_visit_operator!(decode);
}

impl VisitSimdOperator<'_> for Decoder {
    wasmparser::for_each_visit_simd_operator!(decode);
}
