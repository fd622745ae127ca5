//! What a validated module consists of (Syntax, Modules). Code stays in binary form until instantiation.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use wasmparser::{BinaryReader, WasmFeatures};

use crate::registry::Registry;
use crate::types::{Bounds, GlobalType, RefType, TableType, TypeId};

/// How the decoder reads encodings that proposals give another meaning.
pub(crate) const FEATURES: WasmFeatures =
    WasmFeatures::WASM3.difference(WasmFeatures::THREADS).union(WasmFeatures::LEGACY_EXCEPTIONS);

/// The most 64-bit slots that the locals and operands of one function may take.
pub(crate) const MAX_FRAME_SLOTS: u64 = 65_000;

/// The lists of functions, tables, memories, globals and tags are index spaces: imports come first.
#[derive(Debug, Default)]
pub(crate) struct Definition {
    pub bytes: Vec<u8>,
    pub registry: Registry,
    pub types: Vec<TypeId>,
    pub funcs: Vec<TypeId>,
    pub tables: Vec<TableType>,
    pub memories: Vec<Bounds>,
    pub globals: Vec<GlobalType>,
    pub tags: Vec<TypeId>,
    pub imports: Vec<Import>,
    pub exports: BTreeMap<String, Item>,
    pub start: Option<u32>,
    pub bodies: Vec<Range<u64>>,
    /// Each defined table's index and initial element, unless that is null.
    pub table_inits: Vec<(u32, Constant)>,
    /// Each defined global's index and initial value.
    pub global_inits: Vec<(u32, Constant)>,
    pub elements: Vec<ElementSegment>,
    pub data: Vec<DataSegment>,
    pub func_names: HashMap<u32, String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Space {
    Func,
    Table,
    Memory,
    Global,
    Tag,
}

/// Something that is imported or exported.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Item {
    pub space: Space,
    pub index: u32,
}

#[derive(Debug)]
pub(crate) struct Import {
    pub module: String,
    pub name: String,
    pub item: Item,
}

/// A constant expression. The two commonest forms need no code to be run.
#[derive(Debug)]
pub(crate) enum Constant {
    I32(i32),
    Func(u32),
    Code(Range<u64>),
}

#[derive(Debug)]
pub(crate) enum SegmentMode {
    Passive,
    Declared,
    Active { target: u32, offset: Constant },
}

#[derive(Debug)]
pub(crate) struct ElementSegment {
    pub ty: RefType,
    pub items: Vec<Constant>,
    pub mode: SegmentMode,
}

#[derive(Debug)]
pub(crate) struct DataSegment {
    pub bytes: Range<u64>,
    pub mode: SegmentMode,
}

impl Definition {
    pub fn slice(&self, range: &Range<u64>) -> &[u8] {
        &self.bytes[range.start as usize..range.end as usize]
    }

    pub fn reader(&self, range: &Range<u64>) -> BinaryReader<'_> {
        BinaryReader::new_features(self.slice(range), range.start, FEATURES)
    }

    /// The size of an index space.
    pub fn count(&self, space: Space) -> usize {
        match space {
            Space::Func => self.funcs.len(),
            Space::Table => self.tables.len(),
            Space::Memory => self.memories.len(),
            Space::Global => self.globals.len(),
            Space::Tag => self.tags.len(),
        }
    }
}
