//! Writes many places of an array, a memory or a table with one instruction, or makes an array from a segment.

use wasm_encoder::Instruction::*;
use wasm_encoder::ValType::{self, I32};

use super::coder::{Coder, Written};
use super::{storage, types};
use crate::case::Feature;
use crate::module::{Constant, Instruction, Items, Mode, Placeholders, Segment, Space, default_value};

/// The items of a passive segment.
const ITEMS: usize = 4;
/// The bytes of the widest of them.
const WIDEST: usize = 16;

/// An array by its type, or a memory or a table.
#[derive(Clone, Copy)]
pub enum Span {
    Array(u32),
    Memory(u32),
    Table(u32),
}

impl Span {
    /// Fills some of the first `length` places, moves them along, or sets them from a segment. An array is in the local `holder`.
    pub fn write(self, code: &mut Coder, holder: Option<u32>, content: ValType, length: usize) -> Written {
        let (way, holder) = (code.choices.below(3), holder.map(LocalGet));
        let count = code.choices.between(0..=if way == 2 { ITEMS } else { length - 2 });
        let [to, from] = [(); 2].map(|()| code.choices.between(0..=length - count));
        code.emit(holder.clone());
        self.address(code, to)?;
        let instruction = match way {
            0 => {
                code.value(if let Span::Memory(_) = self { I32 } else { content })?;
                self.address(code, count).map(|()| self.fill())
            }
            1 => {
                code.emit(holder);
                self.address(code, from)?;
                self.address(code, count).map(|()| self.copy())
            }
            _ => {
                code.emit([I32Const(0), I32Const(count as i32)]);
                self.init(code, content)
            }
        }?;
        code.emit([instruction])
    }

    /// Pushes a number as an index. After a detour, a compiler may no longer know it.
    fn address(self, code: &mut Coder, number: usize) -> Written {
        code.emit([I32Const(number as i32)]);
        code.carry(I32)?;
        match self {
            Span::Array(_) => {}
            Span::Memory(memory) => storage::widen_address(code, Space::Memory, memory),
            Span::Table(table) => storage::widen_address(code, Space::Table, table),
        }
        Some(())
    }

    fn fill(self) -> Instruction {
        match self {
            Span::Array(ty) => ArrayFill(ty),
            Span::Memory(memory) => MemoryFill(memory),
            Span::Table(table) => TableFill(table),
        }
    }

    fn copy(self) -> Instruction {
        match self {
            Span::Array(ty) => ArrayCopy { array_type_index_dst: ty, array_type_index_src: ty },
            Span::Memory(memory) => MemoryCopy { src_mem: memory, dst_mem: memory },
            Span::Table(table) => TableCopy { src_table: table, dst_table: table },
        }
    }

    /// Adds a passive segment, and gives the instruction that reads it.
    fn init(self, code: &mut Coder, content: ValType) -> Option<Instruction> {
        Some(match (self, types::reference(content)) {
            (Span::Memory(mem), _) => MemoryInit { mem, data_index: data(code) },
            (Span::Array(array_type_index), None) => {
                ArrayInitData { array_type_index, array_data_index: data(code) }
            }
            (Span::Array(array_type_index), _) => {
                ArrayInitElem { array_type_index, array_elem_index: elements(code, content)? }
            }
            (Span::Table(table), _) => TableInit { table, elem_index: elements(code, content)? },
        })
    }
}

/// Pushes a new array with some of a new passive segment's items.
pub fn array_of_segment(code: &mut Coder, array_type_index: u32, content: ValType) -> Written {
    let instruction = match types::reference(content) {
        None => ArrayNewData { array_type_index, array_data_index: data(code) },
        Some(_) => ArrayNewElem { array_type_index, array_elem_index: elements(code, content)? },
    };
    let first = code.choices.below(ITEMS);
    let count = code.choices.between(0..=ITEMS - first);
    code.emit([I32Const(first as i32), I32Const(count as i32), instruction])
}

fn data(code: &mut Coder) -> u32 {
    // No float of these bytes is a NaN.
    let contents = Vec::from_iter((0..ITEMS * WIDEST).map(|_| code.choices.below(64) as u8));
    code.module.data.push(Segment { mode: Mode::Passive, contents });
    code.module.len(Space::Data) - 1
}

/// Its objects are made when the module is instantiated, and must outlive each collection.
fn elements(code: &mut Coder, content: ValType) -> Option<u32> {
    let ty = types::reference(content)?;
    // A placeholder's function traps, and any reference to a function may be called.
    let is_safe = |object: &Constant| !object.iter().any(|instruction| matches!(instruction, RefFunc(_)));
    let item = |number| {
        let object =
            code.has(Feature::Gc).then(|| Placeholders::default().object(&mut code.module, ty, number));
        object.flatten().filter(is_safe).or_else(|| Some(vec![default_value(content)?]))
    };
    let items = (1..=ITEMS as i32).map(item).collect::<Option<_>>()?;
    code.module.elements.push(Segment { mode: Mode::Passive, contents: Items::Expressions(ty, items) });
    Some(code.module.len(Space::Element) - 1)
}
