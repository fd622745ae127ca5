//! Writes a [`Module`] as a binary, whether it is valid or not.

use wasm_encoder::{
    CodeSection, ConstExpr, CustomSection, DataCountSection, DataSection, ElementSection, Elements,
    EntityType, ExportKind, ExportSection, Function, FunctionSection, GlobalSection, ImportSection,
    MemorySection, Section, StartSection, TableSection, TagSection, TypeSection,
};

use super::{Constant, Entity, Instruction, Items, Mode, Module, Space, tag_type};

impl Module {
    pub fn encode(mut self) -> Vec<u8> {
        for space in Space::IMPORTED {
            let indices = 0..self.len(space);
            if !indices.clone().is_sorted_by_key(|index| self.import(space, index).is_none()) {
                let mut order: Vec<u32> = indices.collect();
                order.sort_by_key(|index| self.import(space, *index).is_none());
                self.rearrange(space, &order);
            }
        }

        let mut wasm = wasm_encoder::Module::HEADER.to_vec();
        macro_rules! append {
            ($($section:expr),*) => {$(
                let section = $section;
                if !section.is_empty() {
                    section.append_to(&mut wasm);
                }
            )*};
        }
        append!(self.type_section(), self.import_section(), self.function_section(), self.table_section());
        append!(self.memory_section(), self.tag_section(), self.global_section(), self.export_section());
        if let Some(function_index) = self.start {
            StartSection { function_index }.append_to(&mut wasm);
        }
        append!(self.element_section());
        if self.instructions().any(names_data) {
            DataCountSection { count: self.len(Space::Data) }.append_to(&mut wasm);
        }
        append!(self.code_section(), self.data_section());
        for (name, data) in &self.custom {
            CustomSection { name: name.into(), data: data.into() }.append_to(&mut wasm);
        }
        wasm
    }

    fn type_section(&self) -> TypeSection {
        let mut section = TypeSection::new();
        for group in self.types.chunk_by(|a, b| a.group == b.group) {
            match group {
                [only] => section.ty().subtype(&only.definition),
                _ => section.ty().rec(group.iter().map(|ty| ty.definition.clone())),
            }
        }
        section
    }

    fn import_section(&self) -> ImportSection {
        fn add<T: Copy, D>(section: &mut ImportSection, entities: &[Entity<T, D>], ty: fn(T) -> EntityType) {
            for entity in entities {
                if let Some(import) = entity.import() {
                    section.import(&import.module, &import.name, ty(entity.ty));
                }
            }
        }
        let mut section = ImportSection::new();
        add(&mut section, &self.functions, EntityType::Function);
        add(&mut section, &self.tables, EntityType::Table);
        add(&mut section, &self.memories, EntityType::Memory);
        add(&mut section, &self.globals, EntityType::Global);
        add(&mut section, &self.tags, |ty| EntityType::Tag(tag_type(ty)));
        section
    }

    fn function_section(&self) -> FunctionSection {
        let mut section = FunctionSection::new();
        for (ty, _) in definitions(&self.functions) {
            section.function(ty);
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

    fn memory_section(&self) -> MemorySection {
        let mut section = MemorySection::new();
        for (ty, ()) in definitions(&self.memories) {
            section.memory(ty);
        }
        section
    }

    fn tag_section(&self) -> TagSection {
        let mut section = TagSection::new();
        for (ty, ()) in definitions(&self.tags) {
            section.tag(tag_type(ty));
        }
        section
    }

    fn global_section(&self) -> GlobalSection {
        let mut section = GlobalSection::new();
        for (ty, value) in definitions(&self.globals) {
            section.global(ty, &constant(value));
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

    fn element_section(&self) -> ElementSection {
        let mut section = ElementSection::new();
        for segment in &self.elements {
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
                    section.active(Some(*target).filter(|table| *table != 0), &constant(offset), items)
                }
            };
        }
        section
    }

    fn code_section(&self) -> CodeSection {
        let mut section = CodeSection::new();
        for (_, body) in self.bodies() {
            let mut function = Function::new_with_locals_types(body.locals.iter().copied());
            for instruction in &body.code {
                function.instruction(instruction);
            }
            section.function(&function);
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
