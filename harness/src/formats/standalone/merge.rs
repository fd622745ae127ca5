//! Joins the instances of a case into one module, and turns each command into code for that module.

use std::collections::HashMap;

use wasm_encoder::Instruction::*;
use wasm_encoder::ValType;

use super::add_function;
use super::hosts::host_module;
use crate::case::{Case, Command, Expect, Feature, Features, Id, Ref, Step, Value};
use crate::module::{
    Callee, Constant, Export, ImportName, Instruction, Items, Mode, Module, Space, is_valid,
};

/// Why a command has no code in the merged module.
#[derive(Clone, Debug, PartialEq, strum::Display)]
pub(crate) enum Obstacle {
    /// The command only compiles a module, or its module is not valid.
    #[strum(to_string = "a module that is only compiled")]
    OnlyCompiled,
    #[strum(to_string = "a command on a module that could not be instantiated")]
    NoInstance,
    #[strum(to_string = "link errors, since a command line runs one module")]
    LinkError,
    #[strum(to_string = "modules that can be merged into one only with {0}")]
    Needs(Feature),
    #[strum(to_string = "a module that is too large to edit")]
    TooLarge,
    #[strum(to_string = "host objects, which a command line cannot pass")]
    HostObject,
    #[strum(to_string = "{0}")]
    BadCall(String),
}

/// A command as code, which leaves the command's results on the stack.
#[derive(Clone, Default)]
pub(super) struct Action {
    pub code: Vec<Instruction>,
    pub results: Vec<ValType>,
}

impl Action {
    /// Calls the function that is exported as `name`.
    pub fn call(module: &Module, function: u32, name: &str, args: &[Value]) -> Result<Action, Obstacle> {
        let signature = module.signature(Callee::Direct(function)).expect("the module is valid");
        if args.len() != signature.params().len() {
            return Err(Obstacle::BadCall(format!("{name:?} takes {} arguments", signature.params().len())));
        }
        let arguments = args.iter().zip(signature.params()).map(|(value, ty)| argument(*value, *ty));
        let code = arguments.chain([Ok(Call(function))]).collect::<Result<_, _>>()?;
        Ok(Action { code, results: signature.results().into() })
    }

    pub fn read(module: &Module, global: u32) -> Action {
        Action { code: vec![GlobalGet(global)], results: vec![module.globals[global as usize].ty.val_type] }
    }
}

/// A case as one module.
pub(crate) struct MergedCase {
    /// The module as it stands from each of these commands on. It only grows, so its indices stay.
    stages: Vec<(usize, Module)>,
    actions: Vec<Result<Action, Obstacle>>,
}

impl MergedCase {
    /// `features` are those that merging may add to what the case's modules use by themselves.
    pub fn new(case: &Case, features: Features) -> MergedCase {
        let mut linker = Linker { features, ..Linker::default() };
        let mut stages = vec![(0, Module::default())];
        let mut actions = Vec::new();
        for (index, command) in case.commands.iter().enumerate() {
            let action = linker.command(command, index + 1 == case.commands.len());
            if action.is_ok() && matches!(command.step, Step::Module { .. } | Step::Instance { .. }) {
                stages.push((index, linker.store.module.clone()));
            }
            linker.has_run |= action.as_ref().is_ok_and(|action| !action.code.is_empty());
            actions.push(action);
        }
        MergedCase { stages, actions }
    }

    /// What keeps the command at `index` from being a task.
    pub fn obstacle(&self, index: usize) -> Option<&Obstacle> {
        self.action(index).err()
    }

    pub(super) fn action(&self, index: usize) -> Result<&Action, &Obstacle> {
        self.actions[index].as_ref()
    }

    /// The module with the instances up to the command at `index`. A later one cannot be to blame there.
    pub(super) fn module_at(&self, index: usize) -> &Module {
        &self.stages[self.stages.partition_point(|(first, _)| *first <= index) - 1].1
    }
}

/// What the instances so far have put into the module.
#[derive(Clone, Default)]
struct SharedItems {
    module: Module,
    /// Each import from a host, which is defined when it is first asked for.
    hosts: Vec<(ImportName, Export)>,
}

#[derive(Default)]
struct Linker<'a> {
    features: Features,
    store: SharedItems,
    definitions: HashMap<Id, &'a [u8]>,
    instances: HashMap<Id, Result<Vec<Export>, Obstacle>>,
    registered: HashMap<&'a str, Id>,
    /// Whether any code has run. From then on, a module cannot be set up along with the earlier ones.
    has_run: bool,
}

impl<'a> Linker<'a> {
    fn command(&mut self, command: &'a Command, is_last: bool) -> Result<Action, Obstacle> {
        match &command.step {
            Step::Define { definition, wasm } => {
                self.definitions.insert(*definition, wasm);
                Err(Obstacle::OnlyCompiled)
            }
            Step::Module { wasm, .. } if !is_valid(wasm) => Err(Obstacle::OnlyCompiled),
            Step::Module { instance, wasm } => self.instance(*instance, wasm, &command.expect, is_last),
            Step::Instance { instance, definition } => {
                let wasm = self.definitions.get(definition).filter(|wasm| is_valid(wasm));
                self.instance(*instance, wasm.ok_or(Obstacle::NoInstance)?, &command.expect, is_last)
            }
            Step::Register { name, instance } => {
                self.registered.insert(name, *instance);
                self.exports(*instance).map(|_| Action::default())
            }
            Step::Invoke { instance, export, args } => Action::call(
                &self.store.module,
                self.export(*instance, export, Space::Function)?,
                export,
                args,
            ),
            Step::Get { instance, export } => {
                Ok(Action::read(&self.store.module, self.export(*instance, export, Space::Global)?))
            }
        }
    }

    fn exports(&self, instance: Id) -> Result<&Vec<Export>, Obstacle> {
        self.instances.get(&instance).ok_or(Obstacle::NoInstance)?.as_ref().map_err(Obstacle::clone)
    }

    fn export(&self, instance: Id, name: &str, space: Space) -> Result<u32, Obstacle> {
        let export =
            self.exports(instance)?.iter().find(|export| export.name == name && export.space == space);
        Ok(export.ok_or_else(|| Obstacle::BadCall(format!("there is no such export as {name:?}")))?.index)
    }

    fn instance(&mut self, id: Id, wasm: &[u8], expect: &Expect, is_last: bool) -> Result<Action, Obstacle> {
        let before = self.store.clone();
        // A module that fails as it is set up would take all others with it.
        let is_deferred = self.has_run || !(*expect == Expect::Success || is_last);
        let result = match expect {
            Expect::Unlinkable(_) => Err(Obstacle::LinkError),
            _ => self.instantiate(wasm, is_deferred),
        };
        if result.is_err() {
            self.store = before;
        }
        self.has_run |= self.store.module.start.is_some();
        self.instances.insert(id, result.clone().map(|(exports, _)| exports));
        Ok(Action { code: result?.1, results: Vec::new() })
    }

    /// Gives the instance's exports, and the code that sets it up if that `is_deferred` to `_start`.
    fn instantiate(
        &mut self,
        wasm: &[u8],
        is_deferred: bool,
    ) -> Result<(Vec<Export>, Vec<Instruction>), Obstacle> {
        let later = Module::decode(wasm).ok_or(Obstacle::TooLarge)?;
        let own = [Space::Table, Space::Memory].map(|space| later.len(space));
        let mut resolved = Vec::new();
        for space in Space::IMPORTED {
            for name in (0..later.len(space)).filter_map(|index| later.import(space, index)) {
                resolved.push(((space, name.clone()), self.resolve(space, name)?));
            }
        }
        let module = &mut self.store.module;
        let first = [Space::Element, Space::Data].map(|space| module.len(space));
        let (own_globals, imported_globals) =
            (module.len(Space::Global), later.import(Space::Global, 0).is_some());
        let merged = module.merge(later, |_, space, name| {
            resolved
                .iter()
                .find(|((of, as_name), _)| *of == space && as_name == name)
                .map(|(_, index)| *index)
        });
        if imported_globals {
            inline_constants(module, own_globals);
        }
        // The merged module has no exports, since some command lines run them all.
        module.declare_references();
        let mut code = if is_deferred { defer_segments(module, first) } else { Vec::new() };

        let needs = [
            (Feature::BulkMemory, !code.is_empty()),
            (Feature::ReferenceTypes, module.len(Space::Table) > own[0].max(1)),
            (Feature::MultiMemory, module.len(Space::Memory) > own[1].max(1)),
        ];
        if let Some((feature, _)) =
            needs.into_iter().find(|(feature, needed)| *needed && !self.features.has(*feature))
        {
            return Err(Obstacle::Needs(feature));
        }
        match is_deferred {
            true => code.extend(merged.start.map(Call)),
            false => module.start = merged.start,
        }
        if !code.is_empty() {
            // As a function of the module, this code has its writes counted like any other.
            code = vec![Call(add_function(module, &[], Vec::new(), code))];
        }
        // An import of the wrong type mostly makes the merged module invalid, which is no fault of an engine.
        if !resolved.is_empty() && !is_valid(&module.clone().encode()) {
            return Err(Obstacle::LinkError);
        }
        Ok((merged.exports, code))
    }

    fn resolve(&mut self, space: Space, name: &ImportName) -> Result<u32, Obstacle> {
        if let Some(instance) = self.registered.get(&name.module[..]) {
            self.exports(*instance)?;
            return self.export(*instance, &name.name, space).or(Err(Obstacle::LinkError));
        }
        let SharedItems { module, hosts } = &mut self.store;
        if !hosts.iter().any(|(known, _)| known == name) {
            let wasm = host_module(&name.module, [&name.name[..]]).ok_or(Obstacle::LinkError)?;
            let host = Module::decode(&wasm).expect("the host modules are small");
            hosts.extend(
                module.merge(host, |_, _, _| None).exports.into_iter().map(|export| (name.clone(), export)),
            );
        }
        let found = hosts.iter().find(|(known, export)| known == name && export.space == space);
        Ok(found.ok_or(Obstacle::LinkError)?.1.index)
    }
}

/// Before GC, a constant may read only an imported global. So each that reads one of the first `count`,
/// which were imports, gets that global's own initializer, unless it makes an object and so has GC.
fn inline_constants(module: &mut Module, count: u32) {
    let is_plain = |instruction: &Instruction| {
        matches!(
            instruction,
            I32Const(_) | I64Const(_) | F32Const(_) | F64Const(_) | V128Const(_) | RefNull(_) | RefFunc(_)
        ) || matches!(instruction, I32Add | I32Sub | I32Mul | I64Add | I64Sub | I64Mul)
    };
    let values: Vec<Option<Constant>> = (module.globals[..count as usize].iter())
        .map(|global| global.definition().filter(|value| value.iter().all(is_plain)).cloned())
        .collect();
    let inline = |constant: &mut Constant| {
        let replacement = |instruction| match instruction {
            GlobalGet(global) if let Some(Some(value)) = values.get(global as usize) => value.clone(),
            other => vec![other],
        };
        *constant = std::mem::take(constant).into_iter().flat_map(replacement).collect();
    };
    module.globals.iter_mut().filter_map(|global| global.definition_mut()).for_each(inline);
    module.tables.iter_mut().filter_map(|table| table.definition_mut()?.as_mut()).for_each(inline);
    for segment in &mut module.elements {
        if let Items::Expressions(_, items) = &mut segment.contents {
            items.iter_mut().for_each(inline);
        }
    }
    let element_modes = module.elements.iter_mut().map(|segment| &mut segment.mode);
    for mode in element_modes.chain(module.data.iter_mut().map(|segment| &mut segment.mode)) {
        if let Mode::Active { offset, .. } = mode {
            inline(offset);
        }
    }
}

/// Makes the active segments from these indices on passive, and gives the code that the specification
/// has for applying them.
fn defer_segments(module: &mut Module, [first_element, first_data]: [u32; 2]) -> Vec<Instruction> {
    let mut code = Vec::new();
    let mut defer = |mode: &mut Mode, length: usize, apply: &dyn Fn(u32) -> [Instruction; 2]| {
        if let Mode::Active { target, offset } = mode {
            code.extend(offset.drain(..).chain([I32Const(0), I32Const(length as i32)]).chain(apply(*target)));
            *mode = Mode::Passive;
        }
    };
    for (elem_index, segment) in (0..).zip(&mut module.elements).skip(first_element as usize) {
        let length = segment.contents.functions().len();
        defer(&mut segment.mode, length, &|table| [TableInit { elem_index, table }, ElemDrop(elem_index)]);
    }
    for (data_index, segment) in (0..).zip(&mut module.data).skip(first_data as usize) {
        let apply = |mem| [MemoryInit { mem, data_index }, DataDrop(data_index)];
        defer(&mut segment.mode, segment.contents.len(), &apply);
    }
    code
}

fn argument(value: Value, ty: ValType) -> Result<Instruction, Obstacle> {
    Ok(match (value, ty) {
        (Value::I32(n), ValType::I32) => I32Const(n),
        (Value::I64(n), ValType::I64) => I64Const(n),
        (Value::F32(bits), ValType::F32) => F32Const(wasm_encoder::Ieee32::new(bits)),
        (Value::F64(bits), ValType::F64) => F64Const(wasm_encoder::Ieee64::new(bits)),
        (Value::V128(bits), ValType::V128) => V128Const(bits.cast_signed()),
        (Value::Ref(Ref::Null(_)), ValType::Ref(ty)) if ty.nullable => RefNull(ty.heap_type),
        (Value::Ref(_), ValType::Ref(_)) => return Err(Obstacle::HostObject),
        _ => return Err(Obstacle::BadCall(format!("{value} does not fit its parameter"))),
    })
}
