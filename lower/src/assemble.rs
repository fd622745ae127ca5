//! Writes the output: the input's sections, rewritten, with the additions appended to them.

use std::collections::HashSet;

use wasm_encoder::reencode::{self, Reencode};
use wasm_encoder::{
    CodeSection, ConstExpr, CustomSection, DataCountSection, DataSection, ElementSection, Elements,
    ExportKind, ExportSection, FunctionSection, GlobalSection, GlobalType, ImportSection, MemorySection,
    Module, Section, SectionId, StartSection, StorageType, TableSection, TagKind, TagSection, TagType,
    TypeSection,
};
use wasmparser::{CustomSectionReader, ExternalKind, Payload};

use crate::additions::{AddedType, Additions, Layout};
use crate::body::Rewriter;
use crate::calls::Calls;
use crate::code::default_value;
use crate::error::LowerError;
use crate::input::{Holder, payloads};
use crate::names;
use crate::plan::LoweringPlan;
use crate::target_features;
use crate::trampoline::Trampolines;
use crate::types::ResultClass;
use crate::wrappers::EntryWrappers;

pub(crate) struct Output {
    pub wasm: Vec<u8>,
    pub dropped_sections: Vec<String>,
    pub lacking_placeholder: HashSet<ResultClass>,
}

pub(crate) fn assemble(plan: &LoweringPlan) -> Result<Output, LowerError> {
    let layout = Layout::new(plan);
    let mut additions = Additions::new(plan, layout);
    let calls = Calls::new(plan, layout, &mut additions);
    let trampolines = Trampolines::new(calls, &mut additions);
    let mut wrappers = EntryWrappers::new(calls, &trampolines);

    let mut sections = Sections::default();
    let mut rewriter =
        Rewriter { calls, trampolines: &trampolines, wrappers: &mut wrappers, additions: &mut additions };
    for payload in payloads(plan.input.wasm) {
        sections.carry_over(payload?, &mut rewriter)?;
    }
    sections.write_code(&mut rewriter)?;
    sections.link(&mut rewriter);
    sections.append(&additions);

    let (mut customs, mut dropped_sections) = (Vec::new(), Vec::new());
    for (before, section) in &sections.customs {
        if points_at_code(section.name()) {
            dropped_sections.push(section.name().to_owned());
            continue;
        }
        // A malformed custom section does not make a module invalid; it stays as it is.
        let names =
            (section.name() == "name").then(|| names::rewrite(section, plan, layout, &additions).ok());
        let mut bytes = Vec::new();
        match names.flatten() {
            Some(names) => names.append_to(&mut bytes),
            None => {
                let data = target_features::rewrite(section).map_or(section.data().into(), Into::into);
                CustomSection { name: section.name().into(), data }.append_to(&mut bytes);
            }
        }
        customs.push((*before, bytes));
    }
    Ok(Output {
        wasm: sections.finish(&customs),
        dropped_sections,
        lacking_placeholder: wrappers.lacking_placeholder,
    })
}

/// Debug information, source maps, branch hints and the relocations of an object file.
fn points_at_code(section: &str) -> bool {
    [".debug_", "metadata.code.", "reloc."].iter().any(|prefix| section.starts_with(prefix))
        || ["external_debug_info", "linking", "sourceMappingURL"].contains(&section)
}

#[derive(Default)]
struct Sections<'a> {
    types: TypeSection,
    imports: ImportSection,
    functions: FunctionSection,
    tables: TableSection,
    memories: MemorySection,
    tags: TagSection,
    globals: GlobalSection,
    exports: ExportSection,
    start: Option<StartSection>,
    elements: ElementSection,
    data_count: Option<DataCountSection>,
    code: CodeSection,
    data: DataSection,
    /// Each custom section, with the id of the first other section that follows it in the input.
    customs: Vec<(Option<u8>, CustomSectionReader<'a>)>,
}

impl<'a> Sections<'a> {
    fn carry_over(&mut self, payload: Payload<'a>, rewriter: &mut Rewriter) -> Result<(), LowerError> {
        if let Some((id, _)) = payload.as_section().filter(|&(id, _)| id != SectionId::Custom as u8) {
            let waiting = self.customs.iter_mut().rev().take_while(|(before, _)| before.is_none());
            waiting.for_each(|(before, _)| *before = Some(id));
        }
        let mut layout = rewriter.calls.layout;
        match payload {
            Payload::TypeSection(section) => layout.parse_type_section(&mut self.types, section)?,
            Payload::ImportSection(section) => layout.parse_import_section(&mut self.imports, section)?,
            Payload::FunctionSection(section) => {
                layout.parse_function_section(&mut self.functions, section)?
            }
            Payload::TableSection(section) => {
                for (index, table) in (layout.tables.imported..).zip(section) {
                    ConstantRewriter { holder: Holder::Table(index), rewriter }
                        .parse_table(&mut self.tables, table?)?;
                }
            }
            Payload::MemorySection(section) => layout.parse_memory_section(&mut self.memories, section)?,
            Payload::TagSection(section) => layout.parse_tag_section(&mut self.tags, section)?,
            Payload::GlobalSection(section) => {
                ConstantRewriter { holder: Holder::Code, rewriter }
                    .parse_global_section(&mut self.globals, section)?;
            }
            Payload::ExportSection(section) => layout.parse_export_section(&mut self.exports, section)?,
            Payload::StartSection { func, .. } => {
                self.start = Some(StartSection { function_index: layout.functions.at(func) });
            }
            Payload::ElementSection(section) => {
                for (index, segment) in (0..).zip(section) {
                    ConstantRewriter { holder: Holder::Segment(index), rewriter }
                        .parse_element(&mut self.elements, segment?)?;
                }
            }
            Payload::DataCountSection { count, .. } => self.data_count = Some(DataCountSection { count }),
            Payload::DataSection(section) => layout.parse_data_section(&mut self.data, section)?,
            Payload::CustomSection(section) => self.customs.push((None, section)),
            _ => {}
        }
        Ok(())
    }

    fn write_code(&mut self, rewriter: &mut Rewriter) -> Result<(), LowerError> {
        for (index, function) in (0..).zip(&rewriter.calls.plan.input.functions) {
            let Some(body) = &function.body else { continue };
            let mut code = rewriter.rewrite(index, body)?;
            if let Some(step) = rewriter.trampolines.thunks.step(index) {
                rewriter.additions.define(step, code);
                code = rewriter.trampolines.entry(index, step, rewriter.additions);
            }
            self.code.function(&code);
        }
        Ok(())
    }

    /// Adds the imports and exports of a module that is lowered with others.
    fn link(&mut self, rewriter: &mut Rewriter) {
        let plan = rewriter.calls.plan;
        let Some(linkage) = plan.linkage else { return };
        linkage.append_imports(plan.input, &mut self.imports);
        for export in plan.input.exports.iter().filter(|export| export.kind == ExternalKind::Func) {
            let wrapper = rewriter.wrappers.resolve(Holder::Outside, export.index, rewriter.additions);
            self.exports.export(&linkage.wrapper_name(export.name), ExportKind::Func, wrapper);
        }
    }

    fn append(&mut self, additions: &Additions) {
        for ty in &additions.types {
            match ty {
                AddedType::Func(ty) => self.types.ty().func_type(ty),
                AddedType::EmptyStruct => self.types.ty().struct_([]),
                AddedType::ByteArray => self.types.ty().array(&StorageType::I8, false),
            }
        }
        for function in &additions.functions {
            self.functions.function(function.ty);
            self.code.function(&function.code);
        }
        for &val_type in &additions.globals {
            let ty = GlobalType { val_type, mutable: true, shared: false };
            self.globals.global(ty, &ConstExpr::extended([default_value(val_type)]));
        }
        for &func_type_idx in &additions.tags {
            self.tags.tag(TagType { kind: TagKind::Exception, func_type_idx });
        }
        if !additions.declared.is_empty() {
            self.elements.declared(Elements::Functions(additions.declared.iter().copied().collect()));
        }
    }

    fn finish(&self, customs: &[(Option<u8>, Vec<u8>)]) -> Vec<u8> {
        fn unless<S: Section>(is_empty: bool, section: &S) -> Option<&dyn Section> {
            (!is_empty).then_some(section)
        }
        let in_order = [
            (SectionId::Type, unless(self.types.is_empty(), &self.types)),
            (SectionId::Import, unless(self.imports.is_empty(), &self.imports)),
            (SectionId::Function, unless(self.functions.is_empty(), &self.functions)),
            (SectionId::Table, unless(self.tables.is_empty(), &self.tables)),
            (SectionId::Memory, unless(self.memories.is_empty(), &self.memories)),
            (SectionId::Tag, unless(self.tags.is_empty(), &self.tags)),
            (SectionId::Global, unless(self.globals.is_empty(), &self.globals)),
            (SectionId::Export, unless(self.exports.is_empty(), &self.exports)),
            (SectionId::Start, self.start.as_ref().map(|section| section as _)),
            (SectionId::Element, unless(self.elements.is_empty(), &self.elements)),
            (SectionId::DataCount, self.data_count.as_ref().map(|section| section as _)),
            (SectionId::Code, unless(self.code.is_empty(), &self.code)),
            (SectionId::Data, unless(self.data.is_empty(), &self.data)),
        ];
        let mut wasm = Module::HEADER.to_vec();
        let customs_before =
            |id| customs.iter().filter(move |(before, _)| *before == id).flat_map(|(_, bytes)| bytes);
        for (id, section) in in_order {
            wasm.extend(customs_before(Some(id as u8)));
            if let Some(section) = section {
                section.append_to(&mut wasm);
            }
        }
        wasm.extend(customs_before(None));
        wasm
    }
}

/// Re-encodes the constants that put function references into `holder`.
struct ConstantRewriter<'f, 'r, 'a> {
    holder: Holder,
    rewriter: &'f mut Rewriter<'r, 'a>,
}

impl Reencode for ConstantRewriter<'_, '_, '_> {
    type Error = std::convert::Infallible;

    fn function_index(&mut self, function: u32) -> Result<u32, reencode::Error> {
        Ok(self.rewriter.wrappers.resolve(self.holder, function, self.rewriter.additions))
    }

    fn global_index(&mut self, global: u32) -> Result<u32, reencode::Error> {
        self.rewriter.calls.layout.global_index(global)
    }

    fn table_index(&mut self, table: u32) -> Result<u32, reencode::Error> {
        self.rewriter.calls.layout.table_index(table)
    }
}
