//! Builds the module that replays one call: the function as it was, and a stub for every other.
//!
//! A stub adds its arguments to a digest. Then it writes what the function went on to read after the call that the
//! stub stands for, and returns that call's results.

use std::collections::{BTreeSet, HashMap, HashSet};

use wasm_encoder::Instruction::*;
use wasm_encoder::{BlockType, CompositeInnerType, HeapType, MemArg, MemArgTarget, RefType, ValType};

use super::instrument::Spot;
use super::record::{Activation, Object, Seen};
use crate::case::{Case, Hierarchy, Id, Step, Value};
use crate::module::{
    Body, Callee, Constant, Entity, Indices, Instruction, Items, Mode, Module, Placeholders, Segment, Space,
    is_valid, unpacked,
};
use crate::program::{Digest, digest_of_memory};

/// An argument or a result counts with the contents of so many objects.
const OBJECTS: i32 = 64;
/// Reading a larger memory would take longer than the replay.
const MOST_COMPARED_PAGES: u64 = 64;
const LONGEST_ARRAY: usize = 1 << 16;

/// `None` if the function needs something that cannot be made up.
pub(super) fn replay(source: &Module, sites: &[Spot], activation: &Activation) -> Option<Case> {
    let (function, notes) = (
        activation.call.function,
        Vec::from_iter(activation.notes.iter().map(|(site, seen)| (sites[*site], *seen))),
    );
    let (ty, mut body) = (source.functions[function as usize].ty, source.body(function)?.clone());
    let mut members = BTreeSet::new();
    body.visit(&mut |space, index| _ = members.insert((space, *index)));
    let written =
        BTreeSet::from_iter(body.code.iter().filter_map(|instruction| {
            if let GlobalSet(global) = instruction { Some(*global) } else { None }
        }));

    let mut module = Module { types: source.types.clone(), ..Module::default() };
    let used_types = members.iter().filter(|(space, _)| *space == Space::Type).map(|(_, ty)| *ty);
    let digest = Digest::new(&mut module)
        .looking_into(used_types.chain(activation.objects.iter().map(|object| object.ty)));
    let resume = module.define(&[], &[], &[], Vec::new());
    let (indices, results, objects, placeholders) = Default::default();
    let mut builder = ReplayBuilder {
        source,
        notes: &notes,
        module,
        digest,
        resume,
        indices,
        results,
        objects,
        placeholders,
    };
    for object in &activation.objects {
        builder.object(object)?;
    }
    let mut indices = HashMap::new();
    for (space, index) in members {
        indices.insert((space, index), builder.member(space, index)?);
    }
    body.visit(&mut |space, index| *index = indices[&(space, *index)]);
    builder.module.functions.push(Entity::defined(ty, body));
    let target = builder.module.len(Space::Function) - 1;

    let signature = source.function_type(ty)?;
    let mut code = builder.stages()?;
    let args = notes.iter().filter(|(site, _)| *site == Spot::Param);
    for (ty, (_, seen)) in signature.params().iter().zip(args) {
        code.extend(builder.value(*seen, *ty)?);
    }
    let ReplayBuilder { mut module, mut digest, .. } = builder;
    code.push(Call(target));
    code.extend(digest.allow(OBJECTS));
    signature.results().iter().rev().for_each(|ty| code.extend(digest.absorb(&mut module, *ty)));
    for global in written.into_iter().map(|global| indices[&(Space::Global, global)]) {
        let ty = module.globals[global as usize].ty.val_type;
        code.extend([GlobalGet(global)].into_iter().chain(digest.absorb(&mut module, ty)));
    }
    code.push(GlobalGet(digest.sum));

    // The digest is read once more, in case the function traps.
    let mut exports = Vec::from(
        [code, vec![GlobalGet(digest.sum)]].map(|code| module.define(&[], &[ValType::I64], &[], code)),
    );
    let small = Vec::from_iter(
        (0..module.len(Space::Memory))
            .filter(|memory| module.memories[*memory as usize].ty.minimum <= MOST_COMPARED_PAGES),
    );
    exports.extend(small.into_iter().map(|memory| digest_of_memory(&mut module, memory)));
    let names = ["replay", "digest"].into_iter().chain(std::iter::repeat("memory"));
    let names = Vec::from_iter(
        exports
            .into_iter()
            .zip(names)
            .map(|(function, name)| module.export_afresh(name.into(), Space::Function, function)),
    );
    module.declare_references();
    let (mut case, instance) = (Case::default(), Id(0));
    case.push(Step::Module { instance, wasm: Some(module.encode()).filter(|wasm| is_valid(wasm))? });
    names.into_iter().for_each(|export| case.push(Step::Invoke { instance, export, args: Vec::new() }));
    Some(case)
}

struct ReplayBuilder<'a> {
    source: &'a Module,
    notes: &'a [(Spot, Seen)],
    module: Module,
    digest: Digest,
    /// The function that the stubs call, which makes the writes of the next stage.
    resume: u32,
    /// What stands here for a member of the source, or under [`Space::Type`] for any function of that type.
    indices: HashMap<(Space, u32), u32>,
    /// The global that holds a stub's result of a type at a position.
    results: HashMap<(ValType, usize), u32>,
    /// The global that holds each recorded object.
    objects: Vec<u32>,
    placeholders: Placeholders,
}

impl ReplayBuilder<'_> {
    /// The index here of what the source has at `index`.
    fn member(&mut self, space: Space, index: u32) -> Option<u32> {
        if matches!(space, Space::Type | Space::Local | Space::Label) {
            return Some(index);
        }
        if let Some(known) = self.indices.get(&(space, index)) {
            return Some(*known);
        }
        let (source, at) = (self.source, index as usize);
        let size = self
            .notes
            .iter()
            .find(|(site, _)| *site == Spot::Size(space, index))
            .and_then(|(_, seen)| unsigned(*seen));
        match space {
            Space::Function => self.stub(source.functions.get(at)?.ty)?,
            Space::Global => {
                let ty = source.globals[at].ty.val_type;
                let value = self.placeholders.value(&mut self.module, ty)?;
                self.module.add_global(ty, true, value);
            }
            Space::Memory => {
                let ty = wasm_encoder::MemoryType { minimum: size?, ..source.memories[at].ty };
                self.module.memories.push(Entity::defined(ty, ()));
            }
            Space::Table => {
                let ty = wasm_encoder::TableType { minimum: size?, ..source.tables[at].ty };
                let fill = self.placeholders.value(&mut self.module, ty.element_type.into())?;
                self.module.tables.push(Entity::defined(ty, (!ty.element_type.nullable).then_some(fill)));
            }
            Space::Tag => self.module.tags.push(Entity::defined(source.tags[at].ty, ())),
            Space::Data => self
                .module
                .data
                .push(Segment { mode: Mode::Passive, contents: source.data[at].contents.clone() }),
            _ => {
                let contents = match source.elements[at].contents {
                    Items::Functions(_) => Items::Functions(Vec::new()),
                    Items::Expressions(ty, _) => Items::Expressions(ty, Vec::new()),
                };
                self.module.elements.push(Segment { mode: Mode::Passive, contents });
            }
        }
        let own = self.module.len(space) - 1;
        self.indices.insert((space, index), own);
        Some(own)
    }

    /// Appends a stub of this type. Its number tells it from the others in the digest.
    fn stub(&mut self, ty: u32) -> Option<()> {
        let signature = self.source.function_type(ty)?;
        let mut code = vec![I64Const(self.module.functions.len() as i64), Call(self.digest.absorb)];
        code.extend(self.digest.allow(OBJECTS));
        for (local, ty) in (0..).zip(signature.params()) {
            code.extend([LocalGet(local)].into_iter().chain(self.digest.absorb(&mut self.module, *ty)));
        }
        code.push(Call(self.resume));
        code.extend(
            signature
                .results()
                .iter()
                .enumerate()
                .map(|(position, ty)| self.result(*ty, position).map_or(Unreachable, GlobalGet)),
        );
        code.push(End);
        self.module.functions.push(Entity::defined(ty, Body { locals: Vec::new(), code }));
        Some(())
    }

    fn result(&mut self, ty: ValType, position: usize) -> Option<u32> {
        if !self.results.contains_key(&(ty, position)) {
            let value = self.placeholders.value(&mut self.module, ty)?;
            self.results.insert((ty, position), self.module.add_global(ty, true, value));
        }
        Some(self.results[&(ty, position)])
    }

    fn object(&mut self, Object { ty, len, contents }: &Object) -> Option<()> {
        let mut code = Vec::new();
        match &self.source.types.get(*ty as usize)?.definition.composite_type.inner {
            CompositeInnerType::Struct(layout) => {
                for (seen, field) in contents.iter().zip(&layout.fields) {
                    code.extend(self.value(*seen, unpacked(field.element_type))?);
                }
                code.push(StructNew(*ty));
            }
            // A long array keeps its length, and has its first element throughout.
            CompositeInnerType::Array(array) if *len > contents.len() => {
                code = self.value(contents[0], unpacked(array.0.element_type))?;
                code.extend([I32Const(LONGEST_ARRAY.min(*len) as i32), ArrayNew(*ty)]);
            }
            CompositeInnerType::Array(array) => {
                for seen in contents {
                    code.extend(self.value(*seen, unpacked(array.0.element_type))?);
                }
                code.push(ArrayNewFixed { array_type_index: *ty, array_size: *len as u32 });
            }
            _ => return None,
        }
        let reference = RefType { nullable: false, heap_type: HeapType::Concrete(*ty) };
        self.objects.push(self.module.add_global(reference.into(), false, code));
        Some(())
    }

    /// The constant expression for what was seen at a place of this type.
    fn value(&mut self, seen: Seen, ty: ValType) -> Option<Constant> {
        let mut code = match (seen, ty) {
            (Seen::Number(number), _) if !ty.is_reference() => return Some(vec![number.constant()?]),
            (Seen::Function(function), _) => {
                return Some(vec![RefFunc(self.member(Space::Function, function)?)]);
            }
            (Seen::I31(bits), _) => vec![I32Const(bits as i32), RefI31],
            (Seen::Object(object), _) => vec![GlobalGet(self.objects[object])],
            _ => return self.placeholders.value(&mut self.module, ty),
        };
        code.extend(
            matches!(ty, ValType::Ref(ty) if Hierarchy::of(ty, self.source) == Hierarchy::Extern)
                .then_some(ExternConvertAny),
        );
        Some(code)
    }

    /// The calls that the function made divide its notes into stages. This gives the writes for the first, and has
    /// `resume` make those of each later one.
    fn stages(&mut self) -> Option<Vec<Instruction>> {
        let mut stages = self.notes.split_inclusive(|(site, _)| matches!(site, Spot::Call { .. }));
        let first = self.writes(stages.next().unwrap_or_default())?;
        let counter = self.module.add_global(ValType::I32, true, vec![I32Const(0)]);
        let mut code = vec![GlobalGet(counter), I32Const(1), I32Add, GlobalSet(counter)];
        for (number, stage) in (1..).zip(stages) {
            code.extend([GlobalGet(counter), I32Const(number), I32Eq, If(BlockType::Empty)]);
            code.extend(self.writes(stage)?.into_iter().chain([End]));
        }
        self.module.body_mut(self.resume)?.code.splice(..0, code);
        Some(first)
    }

    /// The code that makes each place hold what was first read from it. Later changes were the function's own.
    fn writes(&mut self, mut stage: &[(Spot, Seen)]) -> Option<Vec<Instruction>> {
        let (mut writes, mut done, mut results) = (Vec::new(), HashSet::new(), 0..);
        while let Some(&(site, seen)) = stage.split_off_first() {
            let second = if matches!(site, Spot::Load { .. } | Spot::TableGet(_)) {
                stage.split_off_first()
            } else {
                None
            };
            let place = || if let Seen::Number(number) = seen { number.constant() } else { None };
            writes.push(match (site, second) {
                (Spot::Result(ty), _) => {
                    [self.value(seen, ty)?, vec![GlobalSet(self.result(ty, results.next()?)?)]].concat()
                }
                (Spot::Global(global), _) if done.insert((site, None)) => {
                    let value = self.value(seen, self.source.globals[global as usize].ty.val_type)?;
                    [value, vec![GlobalSet(self.member(Space::Global, global)?)]].concat()
                }
                (Spot::Load { memory, offset, bytes }, Some((_, loaded)))
                    if done.insert((site, unsigned(seen))) =>
                {
                    let memarg = MemArg {
                        offset,
                        align: 0,
                        target: MemArgTarget::Memory(self.member(Space::Memory, memory)?),
                        ordering: None,
                    };
                    let store = [I64Store8, I64Store16, I64Store32, I64Store][bytes.ilog2() as usize](memarg);
                    vec![place()?, I64Const(unsigned(*loaded)? as i64), store]
                }
                (Spot::TableGet(table), Some((_, element))) if done.insert((site, unsigned(seen))) => {
                    let value =
                        self.value(*element, self.source.tables[table as usize].ty.element_type.into())?;
                    [vec![place()?], value, vec![TableSet(self.member(Space::Table, table)?)]].concat()
                }
                (Spot::Call { callee: Callee::Indirect { ty, table }, .. }, _) => {
                    self.enter_stub(ty, table, seen)?;
                    continue;
                }
                _ => continue,
            });
        }
        // Where two reads overlap, the earlier one wins.
        Some(writes.into_iter().rev().flatten().collect())
    }

    /// Has a table start with a stub of this type at `index`. A segment does that even without reference types.
    fn enter_stub(&mut self, ty: u32, table: u32, index: Seen) -> Option<()> {
        if !self.indices.contains_key(&(Space::Type, ty)) {
            self.stub(ty)?;
            self.indices.insert((Space::Type, ty), self.module.len(Space::Function) - 1);
        }
        let (stub, target, Seen::Number(index)) =
            (self.indices[&(Space::Type, ty)], self.member(Space::Table, table)?, index)
        else {
            return None;
        };
        let contents = match self.source.tables[table as usize].ty.element_type {
            RefType::FUNCREF => Items::Functions(vec![stub]),
            typed => Items::Expressions(typed, vec![vec![RefFunc(stub)]]),
        };
        self.module
            .elements
            .push(Segment { mode: Mode::Active { target, offset: vec![index.constant()?] }, contents });
        Some(())
    }
}

fn unsigned(seen: Seen) -> Option<u64> {
    match seen {
        Seen::Number(Value::I32(number)) => Some(number.cast_unsigned().into()),
        Seen::Number(Value::I64(number)) => Some(number.cast_unsigned()),
        _ => None,
    }
}
