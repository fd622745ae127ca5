//! Writes a [`Module`] as a binary, whether it is valid or not.

use wasm_encoder::{
    CodeSection, ConstExpr, CustomSection, DataCountSection, DataSection, ElementSection, Elements,
    ExportKind, ExportSection, Function, FunctionSection, GlobalSection, ImportSection, MemorySection,
    Section, StartSection, TableSection, TagSection, TypeSection,
};

use super::{Constant, Entity, Instruction, Items, Mode, Module, Space, Spelling, tag_type};

impl Module {
    pub fn encode(mut self) -> Vec<u8> {
        self.encode_as(&Spelling::default())
    }

    /// Afterwards the imports stand first in their spaces.
    pub fn encode_as(&mut self, spelling: &Spelling) -> Vec<u8> {
        self.move_imports_first();
        let (mut functions, mut code) = (FunctionSection::new(), CodeSection::new());
        for (ty, body) in definitions(&self.functions) {
            let mut function = Function::new_with_locals_types(body.locals.iter().copied());
            body.code.iter().for_each(|instruction| _ = function.instruction(instruction));
            functions.function(ty);
            code.function(&function);
        }
        let (mut memories, mut tags, mut globals) =
            (MemorySection::new(), TagSection::new(), GlobalSection::new());
        definitions(&self.memories).for_each(|(ty, ())| _ = memories.memory(ty));
        definitions(&self.tags).for_each(|(ty, ())| _ = tags.tag(tag_type(ty)));
        definitions(&self.globals).for_each(|(ty, value)| _ = globals.global(ty, &constant(value)));

        let mut wasm = wasm_encoder::Module::HEADER.to_vec();
        macro_rules! append {
            ($($section:expr),*) => {$(
                let section = $section;
                if spelling.empty_sections || !section.is_empty() {
                    section.append_to(&mut wasm);
                }
            )*};
        }
        append!(
            self.type_section(spelling),
            self.import_section(spelling),
            functions,
            self.table_section(),
            memories
        );
        if !tags.is_empty() {
            tags.append_to(&mut wasm);
        }
        append!(globals, self.export_section());
        if let Some(function_index) = self.start {
            StartSection { function_index }.append_to(&mut wasm);
        }
        append!(self.element_section(spelling));
        if spelling.data_count || self.instructions().any(names_data) {
            DataCountSection { count: self.len(Space::Data) }.append_to(&mut wasm);
        }
        append!(code, self.data_section());
        for (name, data) in &self.custom {
            CustomSection { name: name.into(), data: data.into() }.append_to(&mut wasm);
        }
        wasm
    }

    fn move_imports_first(&mut self) {
        let new_order = |space| {
            let mut order = Vec::from_iter(0..self.len(space));
            order.sort_by_key(|index| self.import(space, *index).is_none());
            (!order.is_sorted()).then_some((space, order))
        };
        self.rearrange_all(&Vec::from_iter(Space::IMPORTED.into_iter().filter_map(new_order)));
    }

    fn type_section(&self, spelling: &Spelling) -> TypeSection {
        let mut groups = Vec::from_iter(self.types.chunk_by(|a, b| a.group == b.group));
        spelling.empty_groups.iter().for_each(|place| groups.insert(groups.len().min(*place), &[]));
        let mut section = TypeSection::new();
        for group in groups {
            match group {
                [only] => section.ty().subtype(&only.definition),
                _ => section.ty().rec(group.iter().map(|ty| ty.definition.clone())),
            }
        }
        section
    }

    fn import_section(&self, spelling: &Spelling) -> ImportSection {
        let rest = self.members(&Space::IMPORTED).map(|(space, _)| space);
        let (mut section, mut written) = (ImportSection::new(), [0; Space::COUNT]);
        for space in spelling.imports.iter().copied().chain(rest) {
            let index = &mut written[space as usize];
            if let Some((import, ty)) = self.import(space, *index).zip(self.entity_type(space, *index)) {
                section.import(&import.module, &import.name, ty);
                *index += 1;
            }
        }
        section
    }

    fn table_section(&self) -> TableSection {
        let mut section = TableSection::new();
        for (ty, fill) in definitions(&self.tables) {
            match fill {
                Some(fill) => section.table_with_init(ty, &constant(fill)),
                None => section.table(ty),
            };
        }
        section
    }

    fn export_section(&self) -> ExportSection {
        let mut section = ExportSection::new();
        for export in &self.exports {
            let kind = match export.space {
                Space::Table => ExportKind::Table,
                Space::Memory => ExportKind::Memory,
                Space::Global => ExportKind::Global,
                Space::Tag => ExportKind::Tag,
                _ => ExportKind::Func,
            };
            section.export(&export.name, kind, export.index);
        }
        section
    }

    fn element_section(&self, spelling: &Spelling) -> ElementSection {
        let mut section = ElementSection::new();
        for (place, segment) in self.elements.iter().enumerate() {
            let items = match &segment.contents {
                Items::Functions(functions) => Elements::Functions(functions.into()),
                Items::Expressions(ty, items) => {
                    Elements::Expressions(*ty, items.iter().map(constant).collect())
                }
            };
            match &segment.mode {
                Mode::Passive => section.passive(items),
                Mode::Declared => section.declared(items),
                // Wasm 1.0 has only the encoding that names no table.
                Mode::Active { target, offset } => {
                    let is_named = *target != 0 || spelling.named_tables.contains(&place);
                    section.active(is_named.then_some(*target), &constant(offset), items)
                }
            };
        }
        section
    }

    fn data_section(&self) -> DataSection {
        let mut section = DataSection::new();
        for segment in &self.data {
            let bytes = segment.contents.iter().copied();
            match &segment.mode {
                Mode::Active { target, offset } => section.active(*target, &constant(offset), bytes),
                Mode::Passive | Mode::Declared => section.passive(bytes),
            };
        }
        section
    }
}

fn definitions<T: Copy, D>(entities: &[Entity<T, D>]) -> impl Iterator<Item = (T, &D)> {
    entities.iter().filter_map(|entity| Some((entity.ty, entity.definition()?)))
}

fn constant(code: &Constant) -> ConstExpr {
    ConstExpr::extended(code.iter().cloned())
}

/// Whether the instruction needs the data count section, which engines without bulk memory refuse.
fn names_data(instruction: &Instruction) -> bool {
    use wasm_encoder::Instruction::{ArrayInitData, ArrayNewData, DataDrop, MemoryInit};
    matches!(instruction, MemoryInit { .. } | DataDrop(_) | ArrayNewData { .. } | ArrayInitData { .. })
}
