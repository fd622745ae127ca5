//! Changes the signatures of a case's functions and keeps its answers: what a signature no longer
//! carries travels through a global.

use std::collections::{BTreeMap, BTreeSet};

use wasm_encoder::Instruction::*;
use wasm_encoder::{
    BlockType, CompositeInnerType, EntityType, FuncType, GlobalType, HeapType, RefType, ValType,
};

use crate::case::{Case, Command, Expect, Id, Step, host};
use crate::module::{
    Body, Callee, ImportName, Indices, Instruction, Module, Origin, Space, default_value, opened_block_mut,
};

/// The name under which the modules of a case import the globals that they share.
const SHARED: &str = "passing";

/// A list of types in which all references are one, so that subtypes change with their supertypes.
pub(super) type ParamTypes = Vec<ValType>;

pub(super) fn shape(types: &[ValType]) -> ParamTypes {
    types.iter().map(|ty| if ty.is_reference() { ValType::FUNCREF } else { *ty }).collect()
}

/// What becomes of one parameter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Slot {
    Kept,
    /// A constant takes its place, and the callee traps if that does not arrive.
    Marker(Marker),
    Gone,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Marker {
    Integer,
    Float,
}

/// How the functions of a case are to take their arguments and give their results.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Convention {
    /// For some lists of parameters, a slot for each. Further slots add parameters.
    pub parameters: BTreeMap<ParamTypes, Vec<Slot>>,
    /// Of these lists of results, only the first is left.
    pub results: BTreeSet<ParamTypes>,
}

impl Marker {
    fn ty(self) -> ValType {
        match self {
            Marker::Integer => ValType::I32,
            Marker::Float => ValType::F32,
        }
    }

    /// Each position has a value of its own.
    fn constant(self, position: usize) -> Instruction {
        let value = 1000 + position as i32;
        match self {
            Marker::Integer => I32Const(value),
            Marker::Float => F32Const((value as f32).into()),
        }
    }

    fn differs(self) -> Instruction {
        match self {
            Marker::Integer => I32Ne,
            Marker::Float => F32Ne,
        }
    }
}

impl Convention {
    fn slots(&self, signature: &FuncType) -> Option<&[Slot]> {
        self.parameters.get(&shape(signature.params())).map(Vec::as_slice)
    }

    /// The results that travel through globals.
    fn moved_results<'a>(&self, signature: &'a FuncType) -> &'a [ValType] {
        let is_changed = self.results.contains(&shape(signature.results()));
        signature.results().get(1..).filter(|_| is_changed).unwrap_or_default()
    }

    fn signature(&self, old: &FuncType) -> FuncType {
        let new = |(position, slot): (usize, &Slot)| match slot {
            Slot::Kept => Some(old.params()[position]),
            Slot::Marker(marker) => Some(marker.ty()),
            Slot::Gone => None,
        };
        let params = match self.slots(old) {
            Some(slots) => slots.iter().enumerate().filter_map(new).collect(),
            None => old.params().to_vec(),
        };
        FuncType::new(params, old.results()[..old.results().len() - self.moved_results(old).len()].to_vec())
    }

    /// The case under this convention. The host, and the script's own calls, keep the old one.
    pub fn apply(&self, original: &Case) -> Option<Case> {
        let mut case = original.clone();
        let mut globals =
            Globals { shared: (original.modules().count() > 1).then(Module::default), ..Globals::default() };
        for position in 0..case.commands.len() {
            let Some(wasm) = case.commands[position].step.wasm() else { continue };
            let mut module = Module::decode(wasm)?;
            let changed_types = module.len(Space::Type);
            add_entry_wrappers(&mut module, &mut case, position)?;
            globals.known.clear();
            Rewriter { convention: self, old: &module.clone(), changed_types, globals: &mut globals }
                .rewrite(&mut module)?;
            *case.commands[position].step.wasm_mut()? = module.encode();
        }
        if let Some(shared) = globals.shared.filter(|shared| !shared.globals.is_empty()) {
            let instance = Id(u32::MAX);
            let steps = [
                Step::Module { instance, wasm: shared.encode() },
                Step::Register { name: SHARED.into(), instance },
            ];
            case.commands
                .splice(..0, steps.map(|step| Command { step, expect: Expect::Success, line: None }));
        }
        Some(case)
    }
}

/// Lets the script call each function of the module at `position` through another, with a new type of its own.
fn add_entry_wrappers(module: &mut Module, case: &mut Case, position: usize) -> Option<()> {
    for index in position..case.commands.len() {
        let Step::Invoke { instance, export, .. } = &case.commands[index].step else { continue };
        if case.module_of(*instance) != Some(position) {
            continue;
        }
        let name = format!("{export} wrapped");
        if module.export(&name).is_none() {
            let function = module.exported_function(export)?;
            let signature = module.signature(Callee::Direct(function))?.clone();
            let code =
                (0..signature.params().len() as u32).map(LocalGet).chain([Call(function), End]).collect();
            let ty = module.add_type(signature.clone());
            let wrapper = module.add_function(signature, Origin::Defined(Body { locals: Vec::new(), code }));
            module.functions[wrapper as usize].ty = ty;
            module.add_export(&name, Space::Function, wrapper);
        }
        if let Step::Invoke { export, .. } = &mut case.commands[index].step {
            *export = name;
        }
    }
    Some(())
}

/// One global for each position and type.
#[derive(Default)]
struct Globals {
    /// The module that defines them, if the case has several that must see the same.
    shared: Option<Module>,
    /// Their indices in the module that is being changed.
    known: BTreeMap<(usize, ValType), u32>,
}

impl Globals {
    fn index(&mut self, module: &mut Module, position: usize, ty: ValType) -> Option<u32> {
        let val_type = match ty {
            ValType::Ref(ty) => ValType::Ref(RefType { nullable: true, ..ty }),
            number => number,
        };
        if let Some(index) = self.known.get(&(position, val_type)) {
            return Some(*index);
        }
        let define =
            |module: &mut Module| module.add_global(val_type, true, Vec::from_iter(default_value(val_type)));
        let index = match &mut self.shared {
            None => define(module),
            // A type index means nothing in another module.
            Some(_) if matches!(val_type, ValType::Ref(RefType { heap_type: HeapType::Concrete(_), .. })) => {
                return None;
            }
            Some(shared) => {
                let name = format!("{position} {val_type:?}");
                if shared.export(&name).is_none() {
                    let index = define(shared);
                    shared.add_export(&name, Space::Global, index);
                }
                let ty = EntityType::Global(GlobalType { val_type, mutable: true, shared: false });
                module.add_import(ImportName::new(SHARED, name), ty)?
            }
        };
        self.known.insert((position, val_type), index);
        Some(index)
    }

    fn get(&mut self, module: &mut Module, position: usize, ty: ValType) -> Option<Vec<Instruction>> {
        let is_non_null = matches!(ty, ValType::Ref(RefType { nullable: false, .. }));
        let get = GlobalGet(self.index(module, position, ty)?);
        Some([get].into_iter().chain(is_non_null.then_some(RefAsNonNull)).collect())
    }
}

struct Rewriter<'a> {
    convention: &'a Convention,
    old: &'a Module,
    /// The types from this index on keep their signatures.
    changed_types: u32,
    globals: &'a mut Globals,
}

impl<'a> Rewriter<'a> {
    /// The old signature of a callee that follows the new convention.
    fn changed(&self, callee: Callee) -> Option<&'a FuncType> {
        let is_host = matches!(callee, Callee::Direct(function) if is_host(self.old, function));
        self.old
            .function_type(self.old.callee_type(callee).filter(|ty| *ty < self.changed_types && !is_host)?)
    }

    fn rewrite(&mut self, module: &mut Module) -> Option<()> {
        let old = self.old;
        for ty in 0..self.changed_types {
            if let Some(signature) = old.function_type(ty) {
                let inner = CompositeInnerType::Func(self.convention.signature(signature));
                module.types[ty as usize].definition.composite_type.inner = inner;
            }
        }
        for tag in 0..module.tags.len() {
            module.tags[tag].ty = self.as_before(module, module.tags[tag].ty)?;
        }
        for function in 0..module.len(Space::Function) {
            if is_host(old, function) {
                module.functions[function as usize].ty =
                    self.as_before(module, old.functions[function as usize].ty)?;
            } else if let Some(body) = old.body(function) {
                *module.body_mut(function)? = self.body(module, function, body)?;
            }
        }
        Some(())
    }

    /// A type with the signature that this one had.
    fn as_before(&self, module: &mut Module, ty: u32) -> Option<u32> {
        let old = self.old.function_type(ty)?;
        Some(if module.function_type(ty) == Some(old) { ty } else { module.intern(old.clone()) })
    }

    fn body(&mut self, module: &mut Module, function: u32, old: &Body) -> Option<Body> {
        let own = self.changed(Callee::Direct(function));
        let first_local = module.signature(Callee::Direct(function))?.params().len() as u32;
        let mut body = Body { locals: old.locals.clone(), code: Vec::new() };
        let mut code = old.code.clone();
        if let Some((signature, slots)) = own.and_then(|own| Some((own, self.convention.slots(own)?))) {
            // The old parameters become the first locals.
            code.renumber(Space::Local, |local| local.saturating_add(first_local));
            body.locals.splice(..0, signature.params().iter().copied());
            body.code = self.receive(module, signature.params(), slots, first_local)?;
        }
        let moved = own.map_or(&[][..], |own| self.convention.moved_results(own));
        let mut give = Vec::new();
        for (position, ty) in moved.iter().enumerate().rev() {
            give.push(GlobalSet(self.globals.index(module, position, *ty)?));
        }
        if let Some(own) = own.filter(|_| !give.is_empty()) {
            // The block stands in for the function's own label.
            body.code.push(Block(module.block_type(&[], own.results())));
        }
        for mut instruction in code {
            if let Some(BlockType::FunctionType(ty)) = opened_block_mut(&mut instruction) {
                *ty = self.as_before(module, *ty)?;
            }
            match Callee::of(&instruction).and_then(|callee| Some((callee, self.changed(callee)?))) {
                Some((callee, signature)) => {
                    self.send(module, &mut body, first_local, callee, signature)?;
                    let returns_here = Callee::of_plain_call(&instruction).is_some();
                    body.code.push(instruction);
                    for (position, ty) in
                        self.convention.moved_results(signature).iter().enumerate().filter(|_| returns_here)
                    {
                        body.code.extend(self.globals.get(module, position, *ty)?);
                    }
                }
                None if matches!(instruction, Return) => {
                    body.code.extend(give.iter().cloned().chain([Return]))
                }
                None => body.code.push(instruction),
            }
        }
        if !give.is_empty() {
            body.code.extend(give.into_iter().chain([End]));
        }
        Some(body)
    }

    /// The code that puts a function's old parameters into its first locals, and checks the markers.
    fn receive(
        &mut self,
        module: &mut Module,
        params: &[ValType],
        slots: &[Slot],
        first_local: u32,
    ) -> Option<Vec<Instruction>> {
        let (mut code, mut parameters) = (Vec::new(), (0..).map(LocalGet));
        for (position, slot) in slots.iter().enumerate() {
            if let Slot::Marker(marker) = slot {
                code.extend([parameters.next()?, marker.constant(position), marker.differs()]);
                code.extend([If(BlockType::Empty), Unreachable, End]);
            }
            let Some(ty) = params.get(position) else { continue };
            match slot {
                Slot::Kept => code.push(parameters.next()?),
                Slot::Marker(_) | Slot::Gone => code.extend(self.globals.get(module, position, *ty)?),
            }
            code.push(LocalSet(first_local + position as u32));
        }
        Some(code)
    }

    /// Appends the code that turns the old inputs of a call into the new ones.
    fn send(
        &mut self,
        module: &mut Module,
        body: &mut Body,
        first_local: u32,
        callee: Callee,
        signature: &FuncType,
    ) -> Option<()> {
        let Some(slots) = self.convention.slots(signature) else { return Some(()) };
        let (params, target) = (signature.params(), self.old.target_type(callee));
        let first = first_local + body.locals.len() as u32;
        body.locals.extend(params.iter().copied().chain(target));
        let end = first_local + body.locals.len() as u32;
        body.code.extend((first..end).rev().map(LocalSet));
        for (position, slot) in slots.iter().enumerate() {
            let argument = LocalGet(first + position as u32);
            match (slot, params.get(position)) {
                (Slot::Kept, _) => body.code.push(argument),
                (_, Some(ty)) => {
                    body.code.extend([argument, GlobalSet(self.globals.index(module, position, *ty)?)])
                }
                (_, None) => {}
            }
            if let Slot::Marker(marker) = slot {
                body.code.push(marker.constant(position));
            }
        }
        body.code.extend(target.map(|_| LocalGet(end - 1)));
        Some(())
    }
}

fn is_host(module: &Module, function: u32) -> bool {
    let import = module.import(Space::Function, function);
    import.is_some_and(|import| host::is_function(&import.module, &import.name))
}
