//! Changes parameters or results of function types, together with the functions and calls that have them.

use std::collections::BTreeMap;

use wasm_encoder::{BlockType, CompositeInnerType, FuncType, ValType};

use super::code::{Code, Place};
use super::draft::Draft;
use super::splice::some_value;
use crate::case::{Value, host};
use crate::module::{
    Body, Callee, ImportName, Indices, Instruction, Module, Origin, Space, opened_block_mut,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Parameters,
    Results,
}

impl Side {
    pub fn of(self, signature: &FuncType) -> &[ValType] {
        match self {
            Side::Parameters => signature.params(),
            Side::Results => signature.results(),
        }
    }
}

/// The new type of some parameters or results, by index. `None` removes one.
type Changes = BTreeMap<usize, Option<ValType>>;

/// The changes to each of some types, by type index.
pub(super) type TypeChanges = BTreeMap<u32, Changes>;

fn changed<T: Copy>(old: &[T], changes: &Changes, replacement: impl Fn(ValType) -> T) -> Vec<T> {
    let new = |(index, old): (usize, &T)| changes.get(&index).map_or(Some(*old), |new| new.map(&replacement));
    old.iter().enumerate().filter_map(new).collect()
}

pub(super) fn retype(draft: &mut Draft, position: usize, side: Side, by_type: &TypeChanges) -> Option<()> {
    let mut module = draft.edit(position).clone();
    let changes_of = |module: &Module, callee| by_type.get(&module.callee_type(callee)?);
    for function in 0..module.len(Space::Function) {
        let Some(code) = draft.code(Place { module: position, function }) else { continue };
        let mut repair = CodeRepair { code: &code, outputs: BTreeMap::new(), replaced: BTreeMap::new() };
        for (position, callee) in code.calls() {
            if let Some(changes) = changes_of(&module, callee) {
                repair.call(position, callee, side, changes);
            }
        }
        let own = changes_of(&module, Callee::Direct(function));
        if let (Some(changes), Side::Results) = (own, side) {
            repair.returns(changes);
        }
        let mut body = repair.body()?;
        if let (Some(changes), Side::Parameters) = (own, side) {
            demote_parameters(&mut body, code.signature.params(), changes);
        }
        *module.body_mut(function)? = body;
    }
    if side == Side::Parameters {
        draft.edit_arguments(|invoked, args| {
            if let Some(changes) =
                changes_of(&module, Callee::Direct(invoked.function)).filter(|_| invoked.module == position)
            {
                *args = changed(args, changes, |_| Value::I32(0));
            }
        });
    }
    replace_types(&mut module, side, by_type)?;
    *draft.edit(position) = module;
    Some(())
}

/// Blocks and tags that shared a type with the functions keep their old signature.
fn replace_types(module: &mut Module, side: Side, by_type: &TypeChanges) -> Option<()> {
    let mut copies = BTreeMap::new();
    for (&ty, changes) in by_type {
        let old = module.function_type(ty)?.clone();
        let new = changed(side.of(&old), changes, |ty| ty);
        module.types[ty as usize].definition.composite_type.inner = CompositeInnerType::Func(match side {
            Side::Parameters => FuncType::new(new, old.results().to_vec()),
            Side::Results => FuncType::new(old.params().to_vec(), new),
        });
        copies.insert(ty, old);
    }
    let (mut functions, mut tags) = (std::mem::take(&mut module.functions), std::mem::take(&mut module.tags));
    let mut keep = |ty: &mut u32| {
        if let Some(old) = copies.get(ty) {
            *ty = module.intern(old.clone());
        }
    };
    tags.iter_mut().for_each(|tag| keep(&mut tag.ty));
    for instruction in functions.iter_mut().filter_map(|f| f.definition_mut()).flat_map(|body| &mut body.code)
    {
        if let Some(BlockType::FunctionType(ty)) = opened_block_mut(instruction) {
            keep(ty);
        }
    }
    for function in functions.iter_mut().filter(|function| by_type.contains_key(&function.ty)) {
        if let Origin::Imported(import) = &mut function.origin {
            rename_host_function(import, module.function_type(function.ty)?);
        }
    }
    (module.functions, module.tags) = (functions, tags);
    Some(())
}

/// Gives an imported host function the name that goes with its new type.
fn rename_host_function(import: &mut ImportName, signature: &FuncType) {
    if let Some(old) = host::Relay::named(&import.module, &import.name)
        && let Some(new) = signature
            .params()
            .get(1..)
            .and_then(|params| host::Relay::for_callee(params, signature.results(), old.ending))
    {
        *import = new.import_name();
    }
    let old = host::Function::named(&import.module, &import.name);
    if let Some(new) =
        old.and_then(|old| host::Function::with_signature(old.behavior, signature).import_name())
    {
        *import = new;
    }
}

/// Turns each parameter that is removed or retyped into a local of its old type, for the code that used it.
fn demote_parameters(body: &mut Body, params: &[ValType], changes: &Changes) {
    let count = changed(params, changes, |ty| ty).len();
    let (mut new_index, mut next) = (Vec::new(), 0);
    let mut demoted = Vec::new();
    for (index, ty) in params.iter().enumerate() {
        if changes.contains_key(&index) {
            new_index.push(count + demoted.len());
            demoted.push(*ty);
        } else {
            new_index.push(next);
        }
        next += usize::from(changes.get(&index) != Some(&None));
    }
    let shift = (count + demoted.len() - params.len()) as u32;
    body.renumber(Space::Local, |old| {
        new_index.get(old as usize).map_or(old.saturating_add(shift), |new| *new as u32)
    });
    body.locals.splice(..0, demoted);
}

/// One value that an instruction used to push: what it pushes now, and what the code after it needs.
#[derive(Clone, Copy)]
struct Output {
    pushed: Option<ValType>,
    needed: Option<ValType>,
}

/// The changes that one function's code needs, so that it fits the new types.
struct CodeRepair<'a> {
    code: &'a Code<'a>,
    /// By the position of the instruction that pushes them.
    outputs: BTreeMap<usize, Vec<Output>>,
    /// What takes the place of some instructions, by position.
    replaced: BTreeMap<usize, Option<Instruction>>,
}

impl CodeRepair<'_> {
    /// The value that `producer` pushes at this height of the operand stack.
    fn output(&mut self, producer: usize, height: usize) -> Option<&mut Output> {
        let kept = self.code.typing.at(producer).kept;
        let types = self.code.types_above(producer + 1, kept)?;
        let unchanged =
            || types.into_iter().map(|ty| Output { pushed: Some(ty), needed: Some(ty) }).collect();
        self.outputs.entry(producer).or_insert_with(unchanged).get_mut(height.checked_sub(kept)?)
    }

    /// The instruction at `position` takes `count` operands from beneath the top `above`, and now needs others.
    fn needs(&mut self, position: usize, count: usize, above: usize, changes: &Changes) {
        let (typing, height) = (self.code.typing, self.code.typing.at(position).height);
        for (depth, operand) in typing.operands(position).enumerate().skip(above).take(count) {
            if let Some(new) = changes.get(&(count + above - 1 - depth))
                && let Some(output) = self.output(operand.producer, height - 1 - depth)
            {
                output.needed = *new;
            }
        }
    }

    fn call(&mut self, position: usize, callee: Callee, side: Side, changes: &Changes) {
        let Some(signature) = self.code.module.signature(callee) else { return };
        if side == Side::Parameters {
            let target = usize::from(!matches!(callee, Callee::Direct(_)));
            return self.needs(position, signature.params().len(), target, changes);
        }
        let code = self.code;
        for (index, new) in changes.iter().filter(|_| !code.jumps(position)) {
            let height = code.typing.at(position).kept + index;
            let mut later = code.items(position + 1).map(|item| item.start);
            let consumer = later.find(|item| code.typing.at(*item).kept <= height);
            let discards =
                |at: &usize| matches!(code.body.code[*at], Instruction::Drop | Instruction::LocalSet(_));
            let Some(output) = self.output(position, height) else { continue };
            output.pushed = *new;
            if let Some(consumer) = consumer.filter(discards) {
                output.needed = *new;
                self.replaced.insert(consumer, new.map(|_| Instruction::Drop));
            }
        }
    }

    fn returns(&mut self, changes: &Changes) {
        let code = self.code;
        for (position, instruction) in code.body.code.iter().enumerate() {
            let returns = match instruction {
                Instruction::Br(label) => *label as usize == code.typing.blocks(position).count(),
                _ => matches!(instruction, Instruction::Return) || position + 1 == code.body.code.len(),
            };
            if returns && code.typing.at(position).reachable {
                self.needs(position, code.signature.results().len(), 0, changes);
            }
        }
    }

    fn body(self) -> Option<Body> {
        let mut body = Body { locals: self.code.body.locals.clone(), code: Vec::new() };
        for (position, instruction) in self.code.body.code.iter().enumerate() {
            body.code.extend(self.replaced.get(&position).cloned().unwrap_or(Some(instruction.clone())));
            let Some(outputs) = self.outputs.get(&position) else { continue };
            let outputs =
                &outputs[outputs.iter().take_while(|output| output.pushed == output.needed).count()..];
            let mut refill = Vec::new();
            for output in outputs.iter().rev() {
                match (output.pushed, output.needed) {
                    (Some(pushed), Some(needed)) if pushed == needed => {
                        let local = (self.code.signature.params().len() + body.locals.len()) as u32;
                        body.locals.push(pushed);
                        body.code.push(Instruction::LocalSet(local));
                        refill.push(vec![Instruction::LocalGet(local)]);
                    }
                    (pushed, needed) => {
                        if pushed.is_some() {
                            discard(&mut body.code);
                        }
                        if let Some(ty) = needed {
                            refill.push(some_value(self.code.module, ty)?);
                        }
                    }
                }
            }
            body.code.extend(refill.into_iter().rev().flatten());
        }
        Some(body)
    }
}

/// Appends a `drop`, or takes back the last instruction if all it does is to push the value.
fn discard(code: &mut Vec<Instruction>) {
    use wasm_encoder::Instruction::*;
    match code.last() {
        Some(
            I32Const(_) | I64Const(_) | F32Const(_) | F64Const(_) | V128Const(_) | RefNull(_) | RefFunc(_),
        )
        | Some(LocalGet(_) | GlobalGet(_)) => drop(code.pop()),
        _ => code.push(Drop),
    }
}
