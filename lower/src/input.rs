//! Validates a module and collects, in one pass, the facts that lowering needs.

use std::cell::OnceCell;

use wasm_encoder::reencode::{Reencode, RoundtripReencoder};
use wasm_encoder::{FuncType, SubType, TableType, ValType};
use wasmparser::{
    ConstExpr, Element, ElementItems, ElementKind, ExternalKind, FunctionBody, Import, Operator, Parser,
    Payload, TableInit, TypeRef, Validator, WasmFeatures,
};

use crate::error::LowerError;
use crate::types::{FEATURES, Registry, Types};

/// What a call instruction names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Callee {
    Direct(u32),
    Indirect { table: u32, ty: u32 },
    Reference { ty: u32 },
}

impl Callee {
    pub fn of_tail_call(operator: &Operator) -> Option<Callee> {
        match *operator {
            Operator::ReturnCall { function_index } => Some(Callee::Direct(function_index)),
            Operator::ReturnCallIndirect { type_index: ty, table_index: table } => {
                Some(Callee::Indirect { table, ty })
            }
            Operator::ReturnCallRef { type_index: ty } => Some(Callee::Reference { ty }),
            _ => None,
        }
    }

    pub fn of_plain_call(operator: &Operator) -> Option<Callee> {
        match *operator {
            Operator::Call { function_index } => Some(Callee::Direct(function_index)),
            Operator::CallIndirect { type_index: ty, table_index: table } => {
                Some(Callee::Indirect { table, ty })
            }
            Operator::CallRef { type_index: ty } => Some(Callee::Reference { ty }),
            _ => None,
        }
    }

    /// Where the reference comes from, unless the call is direct.
    pub fn holder(self) -> Option<Holder> {
        match self {
            Callee::Direct(_) => None,
            Callee::Indirect { table, .. } => Some(Holder::Table(table)),
            Callee::Reference { .. } => Some(Holder::Code),
        }
    }
}

/// One tail call instruction.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Site {
    pub offset: u64,
    pub callee: Callee,
    /// Whether one of the caller's exception handlers encloses it.
    pub under_handler: bool,
}

/// Something that can hold a function reference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Holder {
    /// The host and other modules.
    Outside,
    /// Operands, locals, globals, and the fields of objects and exceptions.
    Code,
    Table(u32),
    Segment(u32),
}

pub(crate) struct Function<'a> {
    pub ty: u32,
    /// `None` for an import.
    pub body: Option<FunctionBody<'a>>,
    pub sites: Vec<Site>,
}

pub(crate) struct Table {
    pub ty: TableType,
    /// Imported or exported.
    pub shared: bool,
    /// Filled by anything but active segments.
    pub written: bool,
}

/// The module to lower, which is valid.
#[derive(Default)]
pub(crate) struct Input<'a> {
    pub wasm: &'a [u8],
    pub types: Types,
    pub imports: Vec<Import<'a>>,
    pub exports: Vec<wasmparser::Export<'a>>,
    pub functions: Vec<Function<'a>>,
    pub tables: Vec<Table>,
    pub globals: Vec<ValType>,
    /// The type index of each tag.
    pub tags: Vec<u32>,
    pub segments: Vec<Element<'a>>,
    /// Each mention of a function as a value, with what receives it.
    pub references: Vec<(Holder, u32)>,
    /// Pairs between which the module moves references.
    pub moves: Vec<(Holder, Holder)>,
    /// Whether an `externref` can be one of the module's own objects.
    pub converts_externs: bool,
    pub name_section: Option<wasmparser::CustomSectionReader<'a>>,
    uses_gc: OnceCell<bool>,
    uses_reference_types: OnceCell<bool>,
}

pub(crate) fn payloads(wasm: &[u8]) -> impl Iterator<Item = wasmparser::Result<Payload<'_>>> {
    let mut parser = Parser::new(0);
    parser.set_features(FEATURES);
    parser.parse_all(wasm)
}

impl<'a> Input<'a> {
    pub fn read(wasm: &'a [u8], registry: &mut Registry) -> Result<Input<'a>, LowerError> {
        // A validator that has failed cannot be reset, so the registry's sees only valid modules.
        Validator::new_with_features(FEATURES).validate_all(wasm)?;
        let mut input = Input { wasm, ..Input::default() };
        let mut definitions = Vec::new();
        for payload in payloads(wasm) {
            let payload = payload?;
            match registry.validator.payload(&payload)? {
                wasmparser::ValidPayload::Func(function, body) => input.body(function.index, body)?,
                wasmparser::ValidPayload::End(canonical) => {
                    input.types = registry.identify(std::mem::take(&mut definitions), canonical.as_ref());
                }
                _ => input.section(payload, &mut definitions)?,
            }
        }
        registry.validator.reset();
        Ok(input)
    }

    pub fn has_tail_calls(&self) -> bool {
        self.functions.iter().any(|function| !function.sites.is_empty())
    }

    pub fn function(&self, index: u32) -> &Function<'a> {
        &self.functions[index as usize]
    }

    pub fn is_import(&self, function: u32) -> bool {
        self.function(function).body.is_none()
    }

    /// The function type that a call of `callee` is checked against.
    pub fn type_of(&self, callee: Callee) -> u32 {
        match callee {
            Callee::Direct(function) => self.function(function).ty,
            Callee::Indirect { ty, .. } | Callee::Reference { ty } => ty,
        }
    }

    pub fn signature(&self, callee: Callee) -> &FuncType {
        self.types.func(self.type_of(callee))
    }

    pub fn function_signature(&self, function: u32) -> &FuncType {
        self.signature(Callee::Direct(function))
    }

    /// The number of parameters and results, summed over all functions and all tail calls.
    pub fn signature_values(&self) -> usize {
        let callees =
            self.functions.iter().flat_map(|function| &function.sites).map(|site| self.type_of(site.callee));
        let types = self.functions.iter().map(|function| function.ty).chain(callees);
        types.map(|ty| self.types.func(ty)).map(|ty| ty.params().len() + ty.results().len()).sum()
    }

    pub fn uses_gc(&self) -> bool {
        *self.uses_gc.get_or_init(|| self.needs(WasmFeatures::GC))
    }

    pub fn uses_reference_types(&self) -> bool {
        let proposal = WasmFeatures::REFERENCE_TYPES - WasmFeatures::CALL_INDIRECT_OVERLONG;
        *self.uses_reference_types.get_or_init(|| self.needs(proposal))
    }

    fn needs(&self, feature: WasmFeatures) -> bool {
        Validator::new_with_features(FEATURES - feature).validate_all(self.wasm).is_err()
    }

    fn section(&mut self, payload: Payload<'a>, definitions: &mut Vec<SubType>) -> Result<(), LowerError> {
        match payload {
            Payload::TypeSection(groups) => {
                for group in groups {
                    for ty in group?.into_types() {
                        definitions.push(RoundtripReencoder.sub_type(ty)?);
                    }
                }
            }
            Payload::ImportSection(imports) => {
                for import in imports.into_imports() {
                    let import = import?;
                    self.declare(import.ty, true)?;
                    self.imports.push(import);
                }
            }
            Payload::FunctionSection(types) => {
                for ty in types {
                    self.declare(TypeRef::Func(ty?), false)?;
                }
            }
            Payload::TableSection(tables) => {
                for table in tables {
                    let (table, index) = (table?, self.tables.len() as u32);
                    self.declare(TypeRef::Table(table.ty), false)?;
                    if let TableInit::Expr(init) = table.init {
                        self.tables[index as usize].written = true;
                        self.constant(&init, Holder::Table(index))?;
                    }
                }
            }
            Payload::TagSection(tags) => {
                for tag in tags {
                    self.declare(TypeRef::Tag(tag?), false)?;
                }
            }
            Payload::GlobalSection(globals) => {
                for global in globals {
                    let global = global?;
                    self.declare(TypeRef::Global(global.ty), false)?;
                    self.constant(&global.init_expr, Holder::Code)?;
                }
            }
            Payload::ExportSection(exports) => {
                self.exports = exports.into_iter().collect::<Result<_, _>>()?;
                for export in self.exports.iter().filter(|export| export.kind == ExternalKind::Table) {
                    self.tables[export.index as usize].shared = true;
                }
            }
            Payload::ElementSection(segments) => {
                for segment in segments {
                    self.segment(segment?)?;
                }
            }
            Payload::CustomSection(section) if section.name() == "name" => self.name_section = Some(section),
            _ => {}
        }
        Ok(())
    }

    fn declare(&mut self, item: TypeRef, imported: bool) -> Result<(), LowerError> {
        match item {
            TypeRef::Func(ty) | TypeRef::FuncExact(ty) => {
                self.functions.push(Function { ty, body: None, sites: Vec::new() });
            }
            TypeRef::Table(ty) => {
                let ty = RoundtripReencoder.table_type(ty)?;
                self.tables.push(Table { ty, shared: imported, written: false });
            }
            TypeRef::Global(ty) => self.globals.push(RoundtripReencoder.val_type(ty.content_type)?),
            TypeRef::Tag(tag) => self.tags.push(tag.func_type_idx),
            TypeRef::Memory(_) => {}
        }
        Ok(())
    }

    fn segment(&mut self, segment: Element<'a>) -> Result<(), LowerError> {
        let holder = Holder::Segment(self.segments.len() as u32);
        if let ElementKind::Active { table_index, .. } = segment.kind {
            self.moves.push((holder, Holder::Table(table_index.unwrap_or(0))));
        }
        match segment.items.clone() {
            ElementItems::Functions(functions) => {
                for function in functions {
                    self.references.push((holder, function?));
                }
            }
            ElementItems::Expressions(_, items) => {
                for item in items {
                    self.constant(&item?, holder)?;
                }
            }
        }
        self.segments.push(segment);
        Ok(())
    }

    fn constant(&mut self, expression: &ConstExpr, holder: Holder) -> Result<(), LowerError> {
        for operator in expression.get_operators_reader() {
            match operator? {
                Operator::RefFunc { function_index } => self.references.push((holder, function_index)),
                Operator::RefNull { .. } | Operator::End => {}
                // It reads a global or builds an object.
                other => {
                    self.moves.push((Holder::Code, holder));
                    self.note_references(&other);
                }
            }
        }
        Ok(())
    }

    fn body(&mut self, index: u32, body: FunctionBody<'a>) -> Result<(), LowerError> {
        let mut sites = Vec::new();
        // For each open block, whether it or one around it has handlers.
        let mut blocks = Vec::new();
        for operator in body.get_operators_reader()?.into_iter_with_offsets() {
            let (operator, offset) = operator?;
            let under_handler = blocks.last() == Some(&true);
            match operator {
                Operator::Block { .. } | Operator::Loop { .. } | Operator::If { .. } => {
                    blocks.push(under_handler)
                }
                Operator::TryTable { .. } | Operator::Try { .. } => blocks.push(true),
                Operator::End | Operator::Delegate { .. } => drop(blocks.pop()),
                _ => match Callee::of_tail_call(&operator) {
                    Some(callee) => sites.push(Site { offset, callee, under_handler }),
                    None => self.note_references(&operator),
                },
            }
        }
        let function = &mut self.functions[index as usize];
        (function.body, function.sites) = (Some(body), sites);
        Ok(())
    }

    fn note_references(&mut self, operator: &Operator) {
        match *operator {
            Operator::RefFunc { function_index } => self.references.push((Holder::Code, function_index)),
            Operator::TableGet { table } => self.moves.push((Holder::Table(table), Holder::Code)),
            Operator::TableSet { table } | Operator::TableFill { table } | Operator::TableGrow { table } => {
                self.note_write(Holder::Code, table);
            }
            Operator::TableCopy { dst_table, src_table } => {
                self.note_write(Holder::Table(src_table), dst_table)
            }
            Operator::TableInit { elem_index, table } => self.note_write(Holder::Segment(elem_index), table),
            Operator::ArrayNewElem { array_elem_index, .. }
            | Operator::ArrayInitElem { array_elem_index, .. } => {
                self.moves.push((Holder::Segment(array_elem_index), Holder::Code));
            }
            Operator::AnyConvertExtern | Operator::ExternConvertAny => self.converts_externs = true,
            _ => {}
        }
    }

    fn note_write(&mut self, source: Holder, table: u32) {
        self.tables[table as usize].written = true;
        self.moves.push((source, Holder::Table(table)));
    }
}
