//! A place that is read, written under another name, and read again. An optimizer must see that the names are one.

use wasm_encoder::HeapType;
use wasm_encoder::Instruction::*;
use wasm_encoder::ValType::{self, I32};

use crate::case::Feature::{BulkMemory, Gc, ReferenceTypes};
use crate::generate::flow::checksum::{absorb, element_get, field_get};
use crate::generate::flow::coder::Production::Statement;
use crate::generate::flow::coder::{Coder, Rule, Written, require};
use crate::generate::flow::functions::FrameUse::Plain;
use crate::generate::flow::objects::{any_array, any_field};
use crate::generate::flow::spans::Span;
use crate::generate::flow::storage::{self, accesses};
use crate::generate::flow::types::{self, non_null};
use crate::module::{Instruction, Space, unpacked};

pub const RULES: &[Rule] = &[
    Rule::new(8, Statement(|code| field(code).and_then(|row| overwrite(code, &row))))
        .needs(&[Gc])
        .allocates(),
    Rule::new(8, Statement(|code| array(code).and_then(|row| overwrite(code, &row))))
        .needs(&[Gc])
        .allocates(),
    Rule::new(6, Statement(|code| memory(code).and_then(|row| overwrite(code, &row)))),
    Rule::new(2, Statement(|code| global(code).and_then(|row| overwrite(code, &row)))),
    Rule::new(3, Statement(|code| table(code).and_then(|row| overwrite(code, &row))))
        .needs(&[ReferenceTypes]),
    Rule::new(2, Statement(|code| array(code).and_then(|row| walk(code, &row)))).needs(&[Gc]).allocates(),
    Rule::new(2, Statement(|code| memory(code).and_then(|row| walk(code, &row)))).allocates(),
    Rule::new(1, Statement(|code| field(code).and_then(|row| walk(code, &row)))).needs(&[Gc]).allocates(),
];

/// The places of a row.
const LENGTH: usize = 16;

/// Places for values of one type. In a global or a field, all indices are the same place.
struct Row {
    /// The local with the object that holds them, and its type.
    holder: Option<(u32, ValType)>,
    content: ValType,
    /// What turns an `i32` index into the operand that `get` and `set` take.
    index: Option<Instruction>,
    get: Instruction,
    set: Instruction,
    /// What holds them, if an instruction can write many at once.
    span: Option<Span>,
}

/// The locals that say which place is meant.
#[derive(Clone, Copy)]
struct Name {
    holder: Option<u32>,
    index: u32,
}

impl Row {
    fn operands(&self, Name { holder, index }: Name) -> Vec<Instruction> {
        holder.into_iter().chain([index]).map(LocalGet).chain(self.index.clone()).collect()
    }

    fn name(&self, code: &mut Coder, index: usize) -> Name {
        code.emit([I32Const(index as i32)]);
        Name { holder: self.holder.map(|(local, _)| local), index: code.stash(I32) }
    }

    fn read(&self, code: &mut Coder, name: Name) -> Written {
        code.emit(self.operands(name).into_iter().chain([self.get.clone()]))
    }

    fn observe(&self, code: &mut Coder, name: Name) -> Written {
        self.read(code, name)?;
        absorb(code, self.content)
    }

    fn write(&self, code: &mut Coder, name: Name) -> Written {
        code.emit(self.operands(name));
        code.value(self.content)?;
        code.emit([self.set.clone()])
    }

    /// The same place after a detour, or now and then the one beside it.
    fn alias(&self, code: &mut Coder, name: Name) -> Option<Name> {
        let mut detour = |(local, ty)| {
            code.emit([LocalGet(local)]);
            code.with_room(1, |code| code.carry(ty)).map(|()| code.stash(ty))
        };
        let (holder, index) =
            (self.holder.map_or(Some(None), |holder| detour(holder).map(Some))?, detour((name.index, I32))?);
        if code.choices.chance(15) {
            code.emit([LocalGet(index), I32Const(1), I32Xor, LocalSet(index)]);
        }
        Some(Name { holder, index })
    }

    /// The write is a callee's, or that of the function which it tail-calls.
    fn write_in_callee(&self, code: &mut Coder, name: Name) -> Written {
        let params = Vec::from_iter(self.holder.map(|(_, ty)| ty).into_iter().chain([I32, self.content]));
        let value = params.len() as u32 - 1;
        let own = Name { holder: name.holder.and(Some(0)), index: value - 1 };
        let mut callee = code.helper(&params, &[], |code| {
            code.emit(self.operands(own).into_iter().chain([LocalGet(value), self.set.clone()]))
        })?;
        if code.choices.chance(50) {
            callee = code.helper(&params, &[], |code| {
                code.emit((0..=value).map(LocalGet).chain([ReturnCall(callee)]))
            })?;
        }
        code.emit(name.holder.into_iter().chain([name.index]).map(LocalGet));
        code.value(self.content)?;
        let route = code.route(callee)?;
        code.emit([Plain.call(route)])
    }
}

/// It is written as a field of a supertype, if one has it.
fn field(code: &mut Coder) -> Option<Row> {
    let (structure, field_index, field) = any_field(code, |_, field| field.mutable)?;
    let has_it =
        |ty: &u32| types::fields(&code.module, *ty).is_some_and(|all| all.len() as u32 > field_index);
    let views =
        std::iter::successors(Some(structure), |ty| types::supertype(&code.module, *ty)).take_while(has_it);
    let struct_type_index = code.choices.any(views)?;
    let ty = non_null(HeapType::Concrete(structure));
    code.value(ty)?;
    Some(Row {
        holder: Some((code.stash(ty), ty)),
        content: unpacked(field.element_type),
        index: Some(Drop),
        get: field_get(code, structure, field_index, field),
        set: StructSet { struct_type_index, field_index },
        span: None,
    })
}

fn array(code: &mut Coder) -> Option<Row> {
    let (array, element) = any_array(code, |_, element| element.mutable)?;
    let (ty, content) = (non_null(HeapType::Concrete(array)), unpacked(element.element_type));
    code.value(content)?;
    code.emit([I32Const(LENGTH as i32), ArrayNew(array)]);
    code.carry(ty)?;
    let holder = Some((code.stash(ty), ty));
    Some(Row {
        holder,
        content,
        index: None,
        get: element_get(code, array, element),
        set: ArraySet(array),
        span: Some(Span::Array(array)),
    })
}

fn widening(code: &Coder, space: Space, index: u32) -> Option<Instruction> {
    (code.module.address_type(space, index) == ValType::I64).then_some(I64ExtendI32U)
}

/// The places are a byte apart, so they overlap. They lie at the start of the first page, or at its end.
fn memory(code: &mut Coder) -> Option<Row> {
    let content = if code.choices.chance(30) { I32 } else { code.any_type() };
    let ((loads, stores), memory) = (accesses(content)?, storage::memory(code)?);
    let last = (1 << 16) - LENGTH as u64 - 15;
    let offset = code.choices.pick(&[0, 0, 1, last]);
    let [get, set] = [loads, stores].map(|options| storage::access(code, memory, options, offset));
    Some(Row {
        holder: None,
        content,
        index: widening(code, Space::Memory, memory),
        get,
        set,
        span: Some(Span::Memory(memory)),
    })
}

fn global(code: &mut Coder) -> Option<Row> {
    let content = types::defaultable(code.any_type());
    let global = storage::global(code, content)?;
    Some(Row {
        holder: None,
        content,
        index: Some(Drop),
        get: GlobalGet(global),
        set: GlobalSet(global),
        span: None,
    })
}

fn table(code: &mut Coder) -> Option<Row> {
    let content = types::defaultable(code.any_type());
    let table = storage::new_table(code, types::reference(content)?, LENGTH as u32)?;
    let index = widening(code, Space::Table, table);
    Some(Row {
        holder: None,
        content,
        index,
        get: TableGet(table),
        set: TableSet(table),
        span: Some(Span::Table(table)),
    })
}

fn overwrite(code: &mut Coder, row: &Row) -> Written {
    let index = code.choices.below(LENGTH);
    let name = row.name(code, index);
    let alias = row.alias(code, name)?;
    if code.choices.chance(50) { row.write(code, name) } else { row.observe(code, name) }?;
    let way = code.choices.below(10);
    let write = |code: &mut Coder| match (way, row.span) {
        (0..3, _) => row.write_in_callee(code, alias),
        (3..7, Some(span)) if code.has(BulkMemory) => span.write(code, alias.holder, row.content, LENGTH),
        _ => row.write(code, alias),
    };
    match code.choices.below(4) {
        0 => {
            code.condition()?;
            code.open_labelled(If, &[])?;
            code.statements()?;
            write(code)?;
            code.end()
        }
        1 if code.scope.allowed.turns <= 3 => {
            code.repeat(3, |code| row.observe(code, name).and_then(|()| write(code)))
        }
        _ => write(code),
    }?;
    code.statements()?;
    row.observe(code, name)
}

/// A small loop over the places, of more turns than a compiler unrolls. It sums them, fills them, or moves each along.
fn walk(code: &mut Coder, row: &Row) -> Written {
    require(code.scope.allowed.turns == 1)?;
    let (low, high) = (code.choices.between(1..=3), code.choices.between(7..=LENGTH - 2));
    let (first, end, step, goes_on) = code.choices.pick(&[
        (low, high + 1, 1, I32LtU),
        (low, high + 1, 1, I32Ne),
        (low, high, 2, I32LtS),
        (high, low, -1, I32GeS),
        (high, low - 1, -1, I32Ne),
    ]);
    let (name, neighbour) = (row.name(code, first), row.name(code, 0));
    code.emit([I32Const(end as i32)]);
    code.carry(I32)?;
    let end = code.stash(I32);
    code.open(Loop, &[], &[])?;
    code.scope.allowed.turns *= high - low + 1;
    match code.choices.below(3) {
        0 => row.observe(code, name),
        1 => row.write(code, name),
        _ => {
            let distance = code.choices.pick(&[1, -1]);
            code.emit([LocalGet(name.index), I32Const(distance), I32Add, LocalSet(neighbour.index)]);
            code.emit(row.operands(neighbour));
            row.read(code, name).and(code.emit([row.set.clone()]))
        }
    }?;
    code.emit([
        LocalGet(name.index),
        I32Const(step),
        I32Add,
        LocalTee(name.index),
        LocalGet(end),
        goes_on,
        BrIf(0),
    ]);
    code.end()?;
    [low, high].into_iter().try_for_each(|index| {
        let name = row.name(code, index);
        row.observe(code, name)
    })
}
