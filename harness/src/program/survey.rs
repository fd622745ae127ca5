//! What a module's code does, as far as that decides what to call and what to compare.

use std::collections::{BTreeSet, HashSet};

use wasmparser::{ElementItems, Operator, Parser, Payload};

use crate::module::Module;

#[derive(Default)]
pub(super) struct Survey {
    /// The functions that hold a tail call.
    pub tail_callers: HashSet<u32>,
    /// The tables that code can change.
    pub written_tables: BTreeSet<u32>,
    /// The functions that can get into them.
    pub referenced: BTreeSet<u32>,
}

impl Survey {
    /// Of a valid binary, with its outline.
    pub fn of(wasm: &[u8], outline: &Module) -> Survey {
        let (mut survey, mut functions) = (Survey::default(), outline.bodies().map(|(index, _)| index));
        for payload in Parser::new(0).parse_all(wasm).flatten() {
            match payload {
                Payload::CodeSectionEntry(body) => {
                    let function = functions.next().unwrap_or_default();
                    body.get_operators_reader()
                        .into_iter()
                        .flatten()
                        .flatten()
                        .for_each(|operator| survey.note(function, operator));
                }
                Payload::ElementSection(segments) => {
                    for segment in segments.into_iter().flatten() {
                        match segment.items {
                            ElementItems::Functions(items) => {
                                survey.referenced.extend(items.into_iter().flatten())
                            }
                            ElementItems::Expressions(_, items) => {
                                let operators =
                                    items.into_iter().flatten().flat_map(|item| item.get_operators_reader());
                                operators.flatten().for_each(|operator| survey.note(0, operator));
                            }
                        }
                    }
                }
                _ => {}
            }
        }
        survey
    }

    fn note(&mut self, function: u32, operator: Operator) {
        use Operator::*;
        match operator {
            ReturnCall { .. } | ReturnCallIndirect { .. } | ReturnCallRef { .. } => {
                self.tail_callers.insert(function)
            }
            TableSet { table }
            | TableGrow { table }
            | TableFill { table }
            | TableInit { table, .. }
            | TableCopy { dst_table: table, .. } => self.written_tables.insert(table),
            RefFunc { function_index } => self.referenced.insert(function_index),
            _ => false,
        };
    }
}
