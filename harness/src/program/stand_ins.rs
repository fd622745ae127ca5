//! Gives a module what it imports and nothing provides, in one more module of the case.
//!
//! The stand-ins are WebAssembly, so they act alike on the reference and on any engine, and a finding holds them.

use std::collections::HashSet;

use wasm_encoder::Instruction::{
    Call, End, GlobalGet, GlobalSet, I32Const, I64Add, I64Const, LocalGet, Unreachable,
};
use wasm_encoder::{EntityType, MemoryType, ValType};

use super::digest::Digest;
use super::purpose::Purpose;
use super::wasi::{self, Wasi};
use crate::case::{Case, Command, Expect, Hierarchy, Id, Step, host};
use crate::module::{
    Body, Constant, Entity, ImportName, Instruction, Module, Placeholders, Space, imports, is_valid,
    type_name,
};

pub(super) const CALL_COUNT: &str = "number of calls of imports";
pub(super) const CALL_DIGEST: &str = "digest of the calls of imports";
/// Gives 0, or one more than the place in [`StandIns::imports`] of the function that was called.
pub(super) const CALLED: &str = "unknown import that was called";

/// An argument counts with the contents of this many objects.
const OBJECTS_PER_CALL: i32 = 64;

/// For WASI in a program that has no memory, and can still exit.
const NO_MEMORY: MemoryType =
    MemoryType { minimum: 0, maximum: Some(0), memory64: false, shared: false, page_size_log2: None };

/// The stand-ins of one module.
pub(super) struct StandIns {
    pub instance: Id,
    /// What they stand in for.
    pub imports: Vec<(Space, ImportName)>,
    pub has_wasi: bool,
}

impl StandIns {
    /// The exports that tell what the module has asked of them, for [`Purpose::Compare`].
    pub fn observers(&self) -> Vec<&'static str> {
        let of_wasi =
            [wasi::EXIT_STATUS, wasi::BYTES_WRITTEN, wasi::OUTPUT].into_iter().filter(|_| self.has_wasi);
        let has_functions = self.imports.iter().any(|(space, _)| *space == Space::Function);
        of_wasi.chain([CALL_COUNT, CALL_DIGEST].into_iter().filter(|_| has_functions)).collect()
    }
}

/// An id that no step of the case has.
pub(super) fn fresh_id(case: &Case) -> Id {
    let introduced = case.commands.iter().filter_map(|command| match command.step {
        Step::Module { instance: id, .. }
        | Step::Instance { instance: id, .. }
        | Step::Define { definition: id, .. } => Some(id.0),
        _ => None,
    });
    Id(introduced.max().map_or(0, |last| last + 1))
}

/// Puts stand-ins before each valid module that needs some. The error names an import that can have none.
pub(super) fn provide(case: &mut Case, purpose: Purpose) -> Result<Vec<StandIns>, String> {
    let (mut registered, mut instantiated) = (HashSet::new(), HashSet::new());
    for command in &case.commands {
        match &command.step {
            Step::Register { name, .. } => drop(registered.insert(name.clone())),
            Step::Instance { definition, .. } => drop(instantiated.insert(*definition)),
            _ => {}
        }
    }
    let is_unknown = |module: &str, name: &str| !registered.contains(module) && !host::provides(module, name);
    let (mut provided, Id(first_id)) = (Vec::new(), fresh_id(case));
    for mut command in std::mem::take(&mut case.commands) {
        let wasm = match &mut command.step {
            Step::Module { wasm, .. } if !matches!(command.expect, Expect::Unlinkable(_)) => Some(wasm),
            Step::Define { definition, wasm } if instantiated.contains(definition) => Some(wasm),
            _ => None,
        };
        let needs_some = |wasm: &&mut Vec<u8>| {
            imports(wasm).iter().any(|import| is_unknown(import.module, import.name)) && is_valid(wasm)
        };
        if let Some(wasm) = wasm.filter(needs_some) {
            let instance = Id(first_id + provided.len() as u32);
            let mut name = format!("stand-ins {}", provided.len() + 1);
            while registered.contains(&name) {
                name.push('\'');
            }
            let mut program = Module::outline(wasm);
            let mut builder = Builder::new(&program, instance, purpose);
            builder.provide(&mut program, &name, &is_unknown)?;
            *wasm = program.graft(wasm);
            let (stand_ins, own) = builder.finish();
            for step in [Step::Module { instance, wasm: own }, Step::Register { name, instance }] {
                case.commands.push(Command { step, expect: Expect::Success, line: command.line });
            }
            provided.push(stand_ins);
        }
        case.commands.push(command);
    }
    Ok(provided)
}

struct Builder {
    module: Module,
    made: StandIns,
    purpose: Purpose,
    digest: Digest,
    placeholders: Placeholders,
    wasi: Option<Wasi>,
    /// A global: the number of calls so far, or for [`Purpose::Run`] the value of [`CALLED`].
    counter: u32,
}

impl Builder {
    /// The module has the program's types at the same indices, so they are the same types.
    fn new(program: &Module, instance: Id, purpose: Purpose) -> Builder {
        let mut module = Module { types: program.types.clone(), ..Module::default() };
        let (digest, counter) =
            (Digest::new(&mut module), module.add_global(ValType::I64, true, vec![I64Const(0)]));
        let made = StandIns { instance, imports: Vec::new(), has_wasi: false };
        Builder { module, made, purpose, digest, placeholders: Placeholders::default(), wasi: None, counter }
    }

    /// Makes the program take its unknown imports from the module name `from`. Each gets a name of its own there,
    /// since a program may import one name with several types.
    fn provide(
        &mut self,
        program: &mut Module,
        from: &str,
        is_unknown: &dyn Fn(&str, &str) -> bool,
    ) -> Result<(), String> {
        let unknown = |program: &Module, space, index| {
            program.import(space, index).filter(|import| is_unknown(&import.module, &import.name)).cloned()
        };
        let calls_wasi = (0..program.len(Space::Function))
            .filter_map(|index| unknown(program, Space::Function, index))
            .any(|import| wasi::is_wasi(&import));
        if calls_wasi && program.memories.first().is_none_or(|memory| !memory.ty.memory64) {
            match program.memories.first() {
                // WASI needs the program's memory, and the program needs WASI. So the memory comes here.
                Some(memory) if memory.import().is_none() => {
                    self.module.memories.push(memory.clone());
                    self.module.add_export("memory", Space::Memory, 0);
                    program.replace_with_import(Space::Memory, 0, ImportName::new(from, "memory"));
                }
                Some(_) if unknown(program, Space::Memory, 0).is_some() => {}
                Some(memory) => self.module.memories.push(memory.clone()),
                None => self.module.memories.push(Entity::defined(NO_MEMORY, ())),
            }
            self.wasi = Some(Wasi::add_to(&mut self.module, self.purpose));
        }
        let mut names = HashSet::new();
        for (space, index) in program.members(&Space::IMPORTED) {
            let Some(import) = unknown(program, space, index).filter(|import| import.module != from) else {
                continue;
            };
            let ty = program.entity_type(space, index).expect("an import has a type");
            let own = self.define(program, &import, ty).map_err(|ty| {
                let ImportName { module, name } = &import;
                format!("the import {module:?} {name:?} can have no stand-in, since no value of type {} can be made up", type_name(ty))
            })?;
            let mut name = format!("{}.{}", import.module, import.name);
            if !names.insert(name.clone()) {
                name = format!("{name} {}", self.made.imports.len());
            }
            self.module.add_export(name.clone(), space, own);
            program.replace_with_import(space, index, ImportName::new(from, name));
            self.made.imports.push((space, import));
        }
        Ok(())
    }

    /// The index of a new stand-in, or the type of a value that it needs and cannot have.
    fn define(&mut self, program: &Module, import: &ImportName, ty: EntityType) -> Result<u32, ValType> {
        let space = match ty {
            EntityType::Function(ty) | EntityType::FunctionExact(ty) => {
                let body = Body { locals: Vec::new(), code: self.function(import, ty) };
                self.module.functions.push(Entity::defined(ty, body));
                Space::Function
            }
            EntityType::Table(ty) => {
                let fill =
                    (!ty.element_type.nullable).then(|| self.value(ty.element_type.into())).transpose()?;
                self.module.tables.push(Entity::defined(ty, fill));
                Space::Table
            }
            EntityType::Memory(ty) => {
                self.module.memories.push(Entity::defined(ty, ()));
                Space::Memory
            }
            EntityType::Global(ty) => {
                // The toolchains' convention for dynamic linking: the stack grows down from this address.
                let value = match (&*import.name, ty.val_type, program.memories.first()) {
                    ("__stack_pointer", ValType::I32, Some(memory)) => {
                        vec![I32Const((memory.ty.minimum << 16) as i32)]
                    }
                    _ => self.value(ty.val_type)?,
                };
                self.module.globals.push(Entity::defined(ty, value));
                Space::Global
            }
            EntityType::Tag(tag) => {
                self.module.tags.push(Entity::defined(tag.func_type_idx, ()));
                Space::Tag
            }
        };
        Ok(self.module.len(space) - 1)
    }

    /// Programs cast what a host gives them and seldom expect a null, so an `anyref` is an object if one can be made.
    fn value(&mut self, ty: ValType) -> Result<Constant, ValType> {
        let object = match ty {
            ValType::Ref(ty) if Hierarchy::of(ty, &self.module) == Hierarchy::Any => {
                self.placeholders.object(&mut self.module, ty, 0)
            }
            _ => None,
        };
        object.or_else(|| self.placeholders.value(&mut self.module, ty)).ok_or(ty)
    }

    fn function(&mut self, import: &ImportName, ty: u32) -> Vec<Instruction> {
        let signature = self.module.function_type(ty).expect("the module is valid").clone();
        let (number, counter) = (I64Const(self.made.imports.len() as i64 + 1), self.counter);
        let mut code = Vec::new();
        if self.purpose == Purpose::Compare {
            code.extend([
                GlobalGet(counter),
                I64Const(1),
                I64Add,
                GlobalSet(counter),
                number.clone(),
                Call(self.digest.absorb),
            ]);
            code.extend(self.digest.allow(OBJECTS_PER_CALL));
            for (local, ty) in (0..).zip(signature.params()) {
                code.push(LocalGet(local));
                code.extend(self.digest.absorb(&mut self.module, *ty));
            }
        }
        match (&self.wasi, self.purpose) {
            (Some(wasi), _) if wasi::is_wasi(import) => {
                code.extend(wasi.code(&self.module, import, &signature))
            }
            (_, Purpose::Run) => code.extend([number, GlobalSet(counter), Unreachable]),
            (_, Purpose::Compare) => {
                signature
                    .results()
                    .iter()
                    .for_each(|ty| code.extend(self.value(*ty).unwrap_or(vec![Unreachable])));
            }
        }
        code.push(End);
        code
    }

    fn finish(mut self) -> (StandIns, Vec<u8>) {
        let observed = match self.purpose {
            Purpose::Compare => vec![(CALL_COUNT, self.counter), (CALL_DIGEST, self.digest.sum)],
            Purpose::Run => vec![(CALLED, self.counter)],
        };
        for (name, global) in observed {
            let read = self.module.define(&[], &[ValType::I64], &[], vec![GlobalGet(global)]);
            self.module.add_export(name, Space::Function, read);
        }
        (StandIns { has_wasi: self.wasi.is_some(), ..self.made }, self.module.encode())
    }
}
