//! Validation of a module, section by section (Validation, Modules).

mod aggregate;
mod instruction;
mod stack;

use wasmparser::{self as wp, FromReader, Operator, Payload, SectionLimited};

use self::stack::{Checker, Context, Operand};
use crate::decode::{self, Result, Types, lookup, refusal, require};
use crate::error::LoadError;
use crate::locals::Locals;
use crate::module::{
    Constant, DataSegment, Definition, ElementSegment, FEATURES, Import, Item, SegmentMode, Space,
};
use crate::registry::Registry;
use crate::types::{Bounds, FuncType, HeapType, RefType, TableType, ValType};

const MAX_MODULE_BYTES: usize = 1 << 30;

/// The longest chain of supertypes, as in the JavaScript API. It bounds the cost of a cast.
const MAX_SUBTYPING_DEPTH: usize = 63;

/// Decodes and validates a module.
pub(crate) fn module(bytes: &[u8]) -> std::result::Result<Definition, LoadError> {
    let mut context = Context::default();
    match context.module(bytes) {
        Ok(()) => Ok(Definition { bytes: bytes.to_vec(), ..context.module }),
        Err(refusal) => {
            let lenient = Context { non_null_unknown: Operand::Unknown, ..Context::default() }.module(bytes);
            Err(LoadError { disputed: lenient.is_ok(), ..refusal.located(context.offset.get()) })
        }
    }
}

impl Context {
    fn module(&mut self, bytes: &[u8]) -> Result {
        require!(bytes.len() <= MAX_MODULE_BYTES, Limit, "the module is larger than 1 GiB");
        require!(!wp::Parser::is_component(bytes), Unsupported, "component-model");
        let mut parser = wp::Parser::new(0);
        parser.set_features(FEATURES);
        // The parser checks the order of sections, and that the counts in different sections agree.
        parser.parse_all(bytes).try_for_each(|payload| self.section(payload?))
    }

    fn section(&mut self, payload: Payload<'_>) -> Result {
        if let Some((_, range)) = payload.as_section() {
            self.offset.set(range.start);
        }
        match payload {
            Payload::TypeSection(section) => self.each(section, Self::rec_group)?,
            Payload::ImportSection(section) => {
                for import in section.into_imports_with_offsets() {
                    let (offset, import) = import?;
                    self.offset.set(offset);
                    self.import(import)?;
                }
                self.imported_funcs = self.module.funcs.len();
            }
            Payload::FunctionSection(section) => self.each(section, Self::func)?,
            Payload::TableSection(section) => self.each(section, Self::table)?,
            Payload::MemorySection(section) => self.each(section, Self::memory)?,
            Payload::TagSection(section) => self.each(section, Self::tag)?,
            Payload::GlobalSection(section) => self.each(section, Self::global)?,
            Payload::ExportSection(section) => self.each(section, Self::export)?,
            Payload::StartSection { func, .. } => {
                require!(
                    *self.module.type_of_func(func)? == FuncType::default(),
                    "start function has a signature"
                );
                self.module.start = Some(func);
            }
            Payload::ElementSection(section) => self.each(section, Self::element)?,
            Payload::DataCountSection { count, .. } => self.data_count = Some(count),
            Payload::CodeSectionEntry(body) => self.body(&body)?,
            Payload::DataSection(section) => self.each(section, Self::data)?,
            Payload::CustomSection(section) => self.names(&section),
            Payload::Version { .. } | Payload::CodeSectionStart { .. } | Payload::End(_) => {}
            _ => return Err(refusal!(Malformed, "malformed section id")),
        }
        Ok(())
    }

    fn each<'a, T: FromReader<'a>>(
        &mut self,
        section: SectionLimited<'a, T>,
        rule: fn(&mut Self, T) -> Result,
    ) -> Result {
        for entry in section.into_iter_with_offsets() {
            let (offset, entry) = entry?;
            self.offset.set(offset);
            rule(self, entry)?;
        }
        Ok(())
    }

    /// Rectype_ok and Subtype_ok.
    fn rec_group(&mut self, group: wp::RecGroup) -> Result {
        let module = &mut self.module;
        let first = module.types.len();
        module.types.extend((0..group.types().len() as u32).map(Registry::relative));
        let members = group.types().map(|ty| module.sub_type(ty)).collect::<Result<_>>()?;
        module.types.truncate(first);
        module.types.extend(module.registry.intern(members));

        // Chains of supertypes must be known to end before anything is matched against them.
        let (registry, ids) = (&module.registry, &module.types[first..]);
        for &id in ids {
            require!(
                registry.get(id).supertype.is_none_or(|sup| sup.0 < id.0),
                "supertype is defined too late"
            );
            let is_shallow = registry.lineage(id).nth(MAX_SUBTYPING_DEPTH + 1).is_none();
            require!(is_shallow, Limit, "a type has more than {MAX_SUBTYPING_DEPTH} supertypes");
        }
        for ty in ids.iter().map(|&id| registry.get(id)) {
            if let Some(sup) = ty.supertype.map(|id| registry.get(id)) {
                require!(!sup.is_final, "sub type of a final type");
                require!(
                    registry.composite_matches(&ty.composite, &sup.composite),
                    "sub type does not match"
                );
            }
        }
        Ok(())
    }

    /// Import_ok.
    fn import(&mut self, import: wp::Import<'_>) -> Result {
        let space = match import.ty {
            wp::TypeRef::Func(ty) => self.func(ty).map(|()| Space::Func)?,
            wp::TypeRef::Table(ty) => {
                self.module.tables.push(self.table_type(ty)?);
                Space::Table
            }
            wp::TypeRef::Memory(ty) => self.memory(ty).map(|()| Space::Memory)?,
            wp::TypeRef::Global(ty) => {
                self.module.globals.push(self.module.global_type(ty)?);
                Space::Global
            }
            wp::TypeRef::Tag(ty) => self.tag(ty).map(|()| Space::Tag)?,
            wp::TypeRef::FuncExact(_) => return Err(refusal!(Unsupported, "custom-descriptors")),
        };
        let item = Item { space, index: self.module.count(space) as u32 - 1 };
        self.module.imports.push(Import { module: import.module.into(), name: import.name.into(), item });
        Ok(())
    }

    fn func(&mut self, ty: u32) -> Result {
        self.module.func_type(ty)?;
        self.module.funcs.push(self.module.type_id(ty)?);
        Ok(())
    }

    /// Tabletype_ok.
    fn table_type(&self, ty: wp::TableType) -> Result<TableType> {
        let ty = self.module.table_type(ty)?;
        limits(ty.bounds, ty.bounds.max_address(), "table")?;
        Ok(ty)
    }

    /// Table_ok.
    fn table(&mut self, table: wp::Table<'_>) -> Result {
        let ty = self.table_type(table.ty)?;
        match table.init {
            wp::TableInit::RefNull => {
                require!(
                    ty.element.nullable,
                    "type mismatch: a table of non-null elements needs an initial one"
                );
            }
            wp::TableInit::Expr(init) => {
                let init = self.constant(&init, ValType::Ref(ty.element))?;
                self.module.table_inits.push((self.module.tables.len() as u32, init));
            }
        }
        self.module.tables.push(ty);
        Ok(())
    }

    /// Memtype_ok.
    fn memory(&mut self, ty: wp::MemoryType) -> Result {
        let ty = decode::memory_type(ty)?;
        limits(ty, ty.max_pages(), "memory")?;
        self.module.memories.push(ty);
        Ok(())
    }

    /// Tagtype_ok.
    fn tag(&mut self, tag: wp::TagType) -> Result {
        require!(self.module.func_type(tag.func_type_idx)?.results.is_empty(), "non-empty tag result type");
        self.module.tags.push(self.module.type_id(tag.func_type_idx)?);
        Ok(())
    }

    /// Global_ok: the initializer sees only earlier globals.
    fn global(&mut self, global: wp::Global<'_>) -> Result {
        let ty = self.module.global_type(global.ty)?;
        let init = self.constant(&global.init_expr, ty.content)?;
        self.module.global_inits.push((self.module.globals.len() as u32, init));
        self.module.globals.push(ty);
        Ok(())
    }

    /// Export_ok.
    fn export(&mut self, wp::Export { name, kind, index }: wp::Export<'_>) -> Result {
        let (space, what) = match kind {
            wp::ExternalKind::Func | wp::ExternalKind::FuncExact => (Space::Func, "function"),
            wp::ExternalKind::Table => (Space::Table, "table"),
            wp::ExternalKind::Memory => (Space::Memory, "memory"),
            wp::ExternalKind::Global => (Space::Global, "global"),
            wp::ExternalKind::Tag => (Space::Tag, "tag"),
        };
        require!((index as usize) < self.module.count(space), "unknown {what} {index}");
        if space == Space::Func {
            self.declared_funcs.insert(index);
        }
        let earlier = self.module.exports.insert(name.into(), Item { space, index });
        require!(earlier.is_none(), "duplicate export name {name:?}");
        Ok(())
    }

    /// Elem_ok.
    fn element(&mut self, segment: wp::Element<'_>) -> Result {
        let mut items = Vec::new();
        let ty = match segment.items {
            wp::ElementItems::Functions(funcs) => {
                for func in funcs {
                    let func = func?;
                    lookup(&self.module.funcs, func, "function")?;
                    self.declared_funcs.insert(func);
                    items.push(Constant::Func(func));
                }
                RefType { nullable: false, heap: HeapType::Func }
            }
            wp::ElementItems::Expressions(ty, expressions) => {
                let ty = self.module.ref_type(ty)?;
                for expression in expressions {
                    items.push(self.constant(&expression?, ValType::Ref(ty))?);
                }
                ty
            }
        };
        let mode = match segment.kind {
            wp::ElementKind::Passive => SegmentMode::Passive,
            wp::ElementKind::Declared => SegmentMode::Declared,
            wp::ElementKind::Active { table_index, offset_expr } => {
                let target = table_index.unwrap_or(0);
                let table = self.module.table(target)?;
                require!(
                    self.module.registry.ref_matches(ty, table.element),
                    "type mismatch: segment and table"
                );
                SegmentMode::Active { target, offset: self.constant(&offset_expr, table.bounds.address)? }
            }
        };
        self.module.elements.push(ElementSegment { ty, items, mode });
        Ok(())
    }

    /// Data_ok.
    fn data(&mut self, segment: wp::Data<'_>) -> Result {
        let mode = match segment.kind {
            wp::DataKind::Passive => SegmentMode::Passive,
            wp::DataKind::Active { memory_index: target, offset_expr } => {
                let address = self.module.memory(target)?.address;
                SegmentMode::Active { target, offset: self.constant(&offset_expr, address)? }
            }
        };
        let end = segment.range.end;
        self.module.data.push(DataSegment { bytes: end - segment.data.len() as u64..end, mode });
        Ok(())
    }

    /// Func_ok.
    fn body(&mut self, body: &wp::FunctionBody<'_>) -> Result {
        self.offset.set(body.range().start);
        let ty = self.module.type_of_func((self.imported_funcs + self.module.bodies.len()) as u32)?;
        let (locals, code) = Locals::read(&self.module, &ty.params, body)?;
        Checker::new(self, locals, ty.params.len(), Types::List(&ty.results)).check(code)?;
        self.module.bodies.push(body.range());
        Ok(())
    }

    /// Expr_const and Expr_ok.
    fn constant(&mut self, expression: &wp::ConstExpr<'_>, ty: ValType) -> Result<Constant> {
        use Operator::*;
        let code = expression.get_binary_reader();
        let (mut length, mut shortcut) = (0, None);
        for operator in expression.get_operators_reader().into_iter_with_offsets() {
            let (operator, offset) = operator?;
            self.offset.set(offset);
            length += 1;
            match operator {
                I32Const { value } => shortcut = Some(Constant::I32(value)),
                RefFunc { function_index } => {
                    self.declared_funcs.insert(function_index);
                    shortcut = Some(Constant::Func(function_index));
                }
                GlobalGet { global_index } => {
                    require!(!self.module.global(global_index)?.mutable, "constant expression required");
                }
                I64Const { .. } | F32Const { .. } | F64Const { .. } | V128Const { .. } | RefNull { .. } => {}
                I32Add | I32Sub | I32Mul | I64Add | I64Sub | I64Mul => {}
                StructNew { .. } | StructNewDefault { .. } => {}
                ArrayNew { .. } | ArrayNewDefault { .. } | ArrayNewFixed { .. } => {}
                RefI31 | AnyConvertExtern | ExternConvertAny | End => {}
                _ => return Err(refusal!(Invalid, "constant expression required")),
            }
        }
        Checker::new(self, Locals::default(), 0, Types::One(ty)).check(code.clone())?;
        Ok(shortcut.filter(|_| length == 2).unwrap_or(Constant::Code(code.range())))
    }

    /// Keeps the names of functions. A fault in a custom section does not make a module invalid.
    fn names(&mut self, section: &wp::CustomSectionReader<'_>) {
        let wp::KnownCustom::Name(subsections) = section.as_known() else { return };
        for subsection in subsections.map_while(wp::Result::ok) {
            if let wp::Name::Function(names) = subsection {
                let names = names.into_iter().map_while(wp::Result::ok);
                self.module.func_names.extend(names.map(|naming| (naming.index, naming.name.into())));
            }
        }
    }
}

/// Limits_ok.
fn limits(Bounds { min, max, .. }: Bounds, most: u64, what: &str) -> Result {
    require!(min.max(max.unwrap_or(0)) <= most, "{what} size must be at most {most}");
    require!(max.is_none_or(|max| min <= max), "size minimum must not be greater than maximum");
    Ok(())
}
