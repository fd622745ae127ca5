//! What a standalone module tells on standard output, where the engine has WASI.
//!
//! A record is 16 bytes: a mark by which it is found among the engine's own output, a tag, and a word.

use strum::IntoEnumIterator;
use wasm_encoder::Instruction::*;
use wasm_encoder::{FuncType, MemArg, MemArgTarget, ValType};

use super::add_function;
use crate::module::{ImportName, Instruction, Module, Origin};

const MARK: [u8; 7] = *b"\x01tailck";
const RECORD_BYTES: usize = 16;

/// What a record's word is.
#[derive(Clone, Copy, Debug, PartialEq, strum::EnumIter)]
pub(super) enum Tag {
    /// None: the module is instantiated, and the earlier commands have been replayed.
    Ready,
    /// A part of a command's results.
    Result,
    /// None: a command has returned.
    Returned,
    /// The value of a watched global.
    Watched,
}

impl Tag {
    /// The first argument of the function that [`add_writer`] adds.
    pub fn argument(self) -> Instruction {
        let mut head = [self as u8; 8];
        head[..MARK.len()].copy_from_slice(&MARK);
        I64Const(i64::from_le_bytes(head))
    }
}

/// Imports WASI's `fd_write`.
pub(super) fn import_wasi(module: &mut Module) -> u32 {
    let name = ImportName::new("wasi_snapshot_preview1", "fd_write");
    module.add_function(FuncType::new([ValType::I32; 4], [ValType::I32]), Origin::Imported(name))
}

/// Whether records can be written from the module's first memory, or from one that is added to it.
pub(super) fn has_room(module: &Module) -> bool {
    module.memories.first().is_none_or(|memory| !memory.ty.memory64 && memory.ty.minimum > 0)
}

/// Adds the function that takes a tag and a word, and writes their record.
///
/// WASI reads only the first memory, so the function borrows its first 32 bytes and puts them back.
pub(super) fn add_writer(module: &mut Module, fd_write: u32) -> u32 {
    const STANDARD_OUTPUT: i32 = 1;
    let slot = |slot: u32| MemArg {
        offset: 8 * u64::from(slot),
        align: 3,
        target: MemArgTarget::Memory(0),
        ordering: None,
    };
    let store = |position, value| [I32Const(0), value, I64Store(slot(position))];
    let (tag, word, saved) = (0, 1, 2);
    let mut code: Vec<_> =
        (0..4).flat_map(|i| [I32Const(0), I64Load(slot(i)), LocalSet(saved + i)]).collect();
    // The slots hold the record's address and length, the record, and the count of bytes written.
    let address_and_length = I64Const((RECORD_BYTES as i64) << 32 | 8);
    code.extend([store(0, address_and_length), store(1, LocalGet(tag)), store(2, LocalGet(word))].concat());
    code.extend([I32Const(STANDARD_OUTPUT), I32Const(0), I32Const(1), I32Const(24), Call(fd_write), Drop]);
    code.extend((0..4).flat_map(|i| store(i, LocalGet(saved + i))));
    add_function(module, &[ValType::I64; 2], vec![ValType::I64; 4], code)
}

/// The records of one run.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Records {
    /// Whether the run came as far as its first command that is no replay.
    pub is_ready: bool,
    /// The words of the results of each command that returned.
    pub results: Vec<Vec<u64>>,
    /// The last value of the watched global that was written.
    pub watched: Option<u32>,
}

impl Records {
    /// Takes the records out of what an engine printed.
    pub fn take(printed: &mut Vec<u8>) -> Records {
        let (mut records, mut words, mut text) = (Records::default(), Vec::new(), Vec::new());
        let mut rest = &printed[..];
        while let [first, after_first @ ..] = rest {
            let Some((tag, word)) = (*first == MARK[0]).then(|| record(rest)).flatten() else {
                text.push(*first);
                rest = after_first;
                continue;
            };
            match tag {
                Tag::Ready => records.is_ready = true,
                Tag::Result => words.push(word),
                Tag::Returned => records.results.push(std::mem::take(&mut words)),
                Tag::Watched => records.watched = Some(word as u32),
            }
            rest = &rest[RECORD_BYTES..];
        }
        *printed = text;
        records
    }
}

fn record(bytes: &[u8]) -> Option<(Tag, u64)> {
    let (tag, word) = bytes.strip_prefix(&MARK)?.split_first()?;
    Some((Tag::iter().nth((*tag).into())?, u64::from_le_bytes(*word.first_chunk()?)))
}
