//! Splits a program into modules that import from each other, and adds them to a case.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::mem::discriminant;

use wasm_encoder::reencode::{self, Reencode};
use wasm_encoder::*;
use wasmparser::{BinaryReader, Operator, OperatorsReader};

use super::program::{Definition, Form, Home, Lineage, Program, Source};
use crate::case::{Case, Id, Step};

/// The instances that a program became.
#[derive(Clone, Copy)]
pub(super) struct Instances {
    first: u32,
}

impl Instances {
    pub fn of(self, home: Home) -> Id {
        Id(self.first + home)
    }

    /// The first instance of a doubled module.
    pub fn elder(self, home: Home) -> Id {
        self.of(home + 1)
    }

    fn name(self, home: Home) -> String {
        format!("m{}", self.of(home).0)
    }
}

/// Appends the steps that instantiate `program`, after any programs that `case` holds already.
pub(super) fn link(program: &Program, case: &mut Case) -> Instances {
    let taken = case.commands.iter().filter_map(|command| match command.step {
        Step::Module { instance, .. } => Some(instance.0 + 1),
        _ => None,
    });
    let instances = Instances { first: taken.max().unwrap_or(0) };
    let defined = program.items.iter().filter(|item| host_names(&item.definition).is_none());
    let homes: BTreeSet<Home> = defined.map(|item| item.home).collect();

    // From last to first, so that each module knows what the later ones want from it.
    let mut wanted = BTreeSet::new();
    let mut steps = Vec::new();
    for home in homes.into_iter().rev() {
        let instance = instances.of(home);
        let exported: Vec<u32> = wanted.iter().copied().filter(|item| program.home(*item) == home).collect();
        if !exported.is_empty() {
            steps.push(Step::Register { name: instances.name(home), instance });
        }
        let mut unit = Unit::new(program, home);
        let wasm = unit.encode(instances, &exported);
        if program.doubled == Some(home) {
            steps.push(Step::Module { instance, wasm: wasm.clone() });
            steps.push(Step::Module { instance: instances.elder(home), wasm });
        } else {
            steps.push(Step::Module { instance, wasm });
        }
        wanted.extend(unit.imports.iter().filter(|item| unit.host(**item).is_none()));
    }
    steps.into_iter().rev().for_each(|step| case.push(step));
    instances
}

fn host_names(definition: &Definition) -> Option<(&str, &str)> {
    match definition {
        Definition::Function { source: Source::Host { module, name }, .. } => Some((module, name)),
        _ => None,
    }
}

fn operators(code: &[u8]) -> impl Iterator<Item = Operator<'_>> {
    let mut reader = OperatorsReader::new(BinaryReader::new(code, 0));
    std::iter::from_fn(move || (!reader.eof()).then(|| reader.read().expect("generated code decodes")))
}

/// One module of a program, with its own numbering.
struct Unit<'a> {
    program: &'a Program,
    home: Home,
    imports: Vec<u32>,
    definitions: Vec<u32>,
    types: Vec<u32>,
    type_section: TypeSection,
    /// The functions that `ref.func` names, which a segment must declare.
    referenced: BTreeSet<u32>,
}

impl<'a> Unit<'a> {
    fn new(program: &'a Program, home: Home) -> Unit<'a> {
        let mut unit = Unit {
            program,
            home,
            imports: Vec::new(),
            definitions: Vec::new(),
            types: Vec::new(),
            type_section: TypeSection::new(),
            referenced: BTreeSet::new(),
        };
        let items = 0..program.items.len() as u32;
        let own = items.filter(|item| program.home(*item) == home && unit.host(*item).is_none());
        unit.definitions = own.filter(|item| unit.original(*item) == *item).collect();
        unit
    }

    fn definition(&self, item: u32) -> &'a Definition {
        &self.program.items[item as usize].definition
    }

    fn host(&self, item: u32) -> Option<(&'a str, &'a str)> {
        host_names(self.definition(item))
    }

    /// What `item` stands for here: the module that re-exports a function imports the original.
    fn original(&self, item: u32) -> u32 {
        match self.definition(item) {
            Definition::Function { source: Source::ReExport(original), .. }
                if self.program.home(item) == self.home =>
            {
                *original
            }
            _ => item,
        }
    }

    /// The item's index in this module, which imports it if need be. Each new import shifts the indices.
    fn index(&mut self, item: u32) -> u32 {
        let item = self.original(item);
        if !self.definitions.contains(&item) && !self.imports.contains(&item) {
            self.imports.push(item);
        }
        let space = discriminant(self.definition(item));
        let before = self.imports.iter().chain(&self.definitions).take_while(|other| **other != item);
        before.filter(|other| discriminant(self.definition(**other)) == space).count() as u32
    }

    fn type_number(&mut self, ty: u32) -> u32 {
        if let Some(index) = self.types.iter().position(|known| *known == ty) {
            return index as u32;
        }
        let definition = &self.program.types[ty as usize];
        let field = |ty| FieldType { element_type: StorageType::Val(ty), mutable: false };
        let inner = match &definition.form {
            Form::Func(ty) => {
                CompositeInnerType::Func(FuncType::new(self.values(ty.params()), self.values(ty.results())))
            }
            Form::Struct(fields) => CompositeInnerType::Struct(StructType {
                fields: self.values(fields).into_iter().map(field).collect(),
            }),
            Form::Array(element) => CompositeInnerType::Array(ArrayType(field(self.value(*element)))),
        };
        let supertype_idxs = match definition.lineage {
            Lineage::Extends(parent) => vec![self.type_number(parent)],
            Lineage::Final | Lineage::Open => Vec::new(),
        };
        self.type_section.ty().subtype(&SubType {
            is_final: definition.lineage == Lineage::Final,
            supertype_idxs,
            composite_type: CompositeType { inner, shared: false, descriptor: None, describes: None },
        });
        self.types.push(ty);
        self.types.len() as u32 - 1
    }

    fn reference(&mut self, ty: RefType) -> RefType {
        match ty.heap_type {
            HeapType::Concrete(index) => {
                RefType { heap_type: HeapType::Concrete(self.type_number(index)), ..ty }
            }
            _ => ty,
        }
    }

    fn value(&mut self, ty: ValType) -> ValType {
        if let ValType::Ref(reference) = ty { ValType::Ref(self.reference(reference)) } else { ty }
    }

    fn values(&mut self, types: &[ValType]) -> Vec<ValType> {
        types.iter().map(|ty| self.value(*ty)).collect()
    }

    fn entity(&mut self, item: u32) -> EntityType {
        match *self.definition(item) {
            Definition::Function { ty, .. } => EntityType::Function(self.type_number(ty)),
            Definition::Global { ty, .. } => GlobalType { val_type: self.value(ty.val_type), ..ty }.into(),
            Definition::Table(ty) => TableType { element_type: self.reference(ty.element_type), ..ty }.into(),
            Definition::Memory(ty) => ty.into(),
            Definition::Tag { ty } => {
                TagType { kind: TagKind::Exception, func_type_idx: self.type_number(ty) }.into()
            }
        }
    }

    fn renumber(&mut self, code: &[u8]) -> Vec<u8> {
        let mut renumbered = Vec::with_capacity(code.len());
        for operator in operators(code) {
            if let Operator::RefFunc { function_index } = operator {
                self.referenced.insert(function_index);
            }
            self.instruction(operator).expect("renumbering cannot fail").encode(&mut renumbered);
        }
        renumbered
    }

    /// The first pass finds the imports. Only if there are any do the indices need a second.
    fn encode(&mut self, instances: Instances, exported: &[u32]) -> Vec<u8> {
        let wasm = self.sections(instances, exported);
        if self.imports.is_empty() { wasm } else { self.sections(instances, exported) }
    }

    fn sections(&mut self, instances: Instances, exported: &[u32]) -> Vec<u8> {
        let (mut functions, mut bodies) = (FunctionSection::new(), CodeSection::new());
        let (mut tables, mut memories) = (TableSection::new(), MemorySection::new());
        let (mut tags, mut globals) = (TagSection::new(), GlobalSection::new());
        for item in self.definitions.clone() {
            match (self.entity(item), self.definition(item)) {
                (
                    EntityType::Function(ty),
                    Definition::Function { source: Source::Code { locals, code }, .. },
                ) => {
                    let mut body = Function::new_with_locals_types(self.values(locals));
                    body.raw(self.renumber(code)).instructions().end();
                    functions.function(ty);
                    bodies.function(&body);
                }
                (EntityType::Global(ty), Definition::Global { init, .. }) => {
                    globals.global(ty, &ConstExpr::raw(self.renumber(init)));
                }
                (EntityType::Table(ty), _) => _ = tables.table(ty),
                (EntityType::Memory(ty), _) => _ = memories.memory(ty),
                (EntityType::Tag(ty), _) => _ = tags.tag(ty),
                _ => unreachable!("host functions and re-exports are imports"),
            }
        }
        let exports = self.exports(exported);
        let elements = self.elements();
        let start = self.program.starts.iter().find(|function| self.program.home(**function) == self.home);
        let start = start.map(|function| StartSection { function_index: self.index(*function) });
        let mut imports = ImportSection::new();
        for item in self.imports.clone() {
            let entity = self.entity(item);
            match self.host(item) {
                Some((module, name)) => imports.import(module, name, entity),
                None => imports.import(&instances.name(self.program.home(item)), &format!("e{item}"), entity),
            };
        }

        let mut module = Module::new();
        macro_rules! unless_empty {
            ($($section:expr),*) => { $(if !$section.is_empty() { module.section(&$section); })* };
        }
        unless_empty!(self.type_section, imports, functions, tables, memories, tags, globals, exports);
        if let Some(start) = start {
            module.section(&start);
        }
        unless_empty!(elements, bodies);
        module.finish()
    }

    fn exports(&mut self, exported: &[u32]) -> ExportSection {
        let (program, home) = (self.program, self.home);
        let to_embedder = program.exports.iter().filter(|(_, item)| program.home(*item) == home);
        let to_embedder = to_embedder.map(|(name, item)| (name.to_string(), *item));
        let mut section = ExportSection::new();
        for (name, item) in to_embedder.chain(exported.iter().map(|item| (format!("e{item}"), *item))) {
            let kind = match self.definition(item) {
                Definition::Function { .. } => ExportKind::Func,
                Definition::Global { .. } => ExportKind::Global,
                Definition::Table(_) => ExportKind::Table,
                Definition::Memory(_) => ExportKind::Memory,
                Definition::Tag { .. } => ExportKind::Tag,
            };
            section.export(&name, kind, self.index(item));
        }
        section
    }

    fn elements(&mut self) -> ElementSection {
        let program = self.program;
        let mut section = ElementSection::new();
        for element in &program.elements {
            if program.home(element.table).max(program.home(element.function)) != self.home {
                continue;
            }
            let EntityType::Table(ty) = self.entity(element.table) else {
                unreachable!("only a table has slots");
            };
            let (table, function) = (self.index(element.table), self.index(element.function));
            let offset = match ty.table64 {
                true => ConstExpr::i64_const(element.slot.into()),
                false => ConstExpr::i32_const(element.slot.cast_signed()),
            };
            let contents = match ty.element_type {
                RefType::FUNCREF => Elements::Functions(vec![function].into()),
                typed => Elements::Expressions(typed, vec![ConstExpr::ref_func(function)].into()),
            };
            section.active((table != 0).then_some(table), &offset, contents);
        }
        let declared: Vec<u32> = self.referenced.clone().into_iter().map(|item| self.index(item)).collect();
        if !declared.is_empty() {
            section.declared(Elements::Functions(declared.into()));
        }
        section
    }
}

type Renumbered = Result<u32, reencode::Error>;

impl Reencode for Unit<'_> {
    type Error = Infallible;

    fn type_index(&mut self, ty: u32) -> Renumbered {
        Ok(self.type_number(ty))
    }

    fn function_index(&mut self, item: u32) -> Renumbered {
        Ok(self.index(item))
    }

    fn global_index(&mut self, item: u32) -> Renumbered {
        Ok(self.index(item))
    }

    fn table_index(&mut self, item: u32) -> Renumbered {
        Ok(self.index(item))
    }

    fn memory_index(&mut self, item: u32) -> Renumbered {
        Ok(self.index(item))
    }

    fn tag_index(&mut self, item: u32) -> Renumbered {
        Ok(self.index(item))
    }
}
