//! The choices that the binary format leaves open when a module is encoded.

use wasmparser::{ElementKind, Parser, Payload};

use super::Space;

/// How to encode what can be encoded in several ways. The default is the shortest way.
///
/// None of it changes a module's meaning, but an engine's decoder has code for each way.
#[derive(Clone, Debug, Default)]
pub(crate) struct Spelling {
    /// The spaces of the first imports, in order. The other imports follow, space by space.
    pub imports: Vec<Space>,
    /// Whether to write the sections of Wasm 1.0 even if they are empty.
    pub empty_sections: bool,
    /// The places in the type section, in order, at which a recursion group without types stands.
    pub empty_groups: Vec<usize>,
    /// The element segments that name their table even if it is table 0.
    pub named_tables: Vec<usize>,
    /// Whether to write the data count even if no instruction needs it.
    pub data_count: bool,
}

impl Spelling {
    /// How `wasm` spells its recursion groups, its element segments and its data count.
    pub fn of(wasm: &[u8]) -> Spelling {
        let mut spelling = Spelling::default();
        for payload in Parser::new(0).parse_all(wasm).map_while(Result::ok) {
            match payload {
                Payload::TypeSection(groups) => {
                    spelling.empty_groups = places(groups, |group| group.types().len() == 0)
                }
                Payload::ElementSection(segments) => {
                    spelling.named_tables = places(segments, |segment| {
                        matches!(segment.kind, ElementKind::Active { table_index: Some(_), .. })
                    });
                }
                Payload::DataCountSection { .. } => spelling.data_count = true,
                _ => {}
            }
        }
        spelling
    }
}

fn places<T>(entries: impl IntoIterator<Item = wasmparser::Result<T>>, holds: fn(&T) -> bool) -> Vec<usize> {
    let entries = entries.into_iter().map_while(Result::ok).enumerate();
    entries.filter(|(_, entry)| holds(entry)).map(|(place, _)| place).collect()
}
