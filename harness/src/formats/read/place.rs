//! Says where in a user's file, or in the source that it was compiled from, an instruction stands.

use wast::core::{FuncKind, ModuleField, ModuleKind};
use wast::parser::{self, ParseBuffer};
use wast::token::Span;
use wast::{QuoteWat, Wast, WastDirective, Wat};

use super::error::Lines;
use super::lexer::lexer;
use super::{Source, dwarf, mend};
use crate::case::Command;
use crate::module::{bodies, instruction_offsets};

impl Source {
    /// The place of an instruction of the command's module, which is given by the number of its body and its own.
    pub fn place(&self, command: &Command, position: (usize, usize)) -> Option<String> {
        let wasm = command.step.wasm()?;
        let offset = instruction_offsets(&bodies(wasm).nth(position.0)?).nth(position.1)?;
        let in_text = || {
            self.at_instruction(command, position, |lines, span| {
                format!("{}:{}", self.name, lines.number(span.offset()))
            })
        };
        Some(
            dwarf::place(wasm, offset)
                .or_else(in_text)
                .unwrap_or_else(|| format!("{}, offset {offset:#x}", self.name)),
        )
    }

    /// Hands `show` that instruction's place in the text, if the command's module is written out there.
    pub(super) fn at_instruction(
        &self,
        command: &Command,
        position: (usize, usize),
        show: impl Fn(&Lines, Span) -> String,
    ) -> Option<String> {
        let (line, text) = (command.line?, self.text().ok()?);
        let find = |text: &str| {
            let lines = Lines::new(&self.name, text);
            span(&lines, line, position).map(|span| show(&lines, span))
        };
        find(&text).or_else(|| find(&mend::mend(&text).text))
    }
}

/// Finds an instruction of the module that starts on `line`.
fn span(lines: &Lines, line: u32, (body, instruction): (usize, usize)) -> Option<Span> {
    let mut buffer = ParseBuffer::new_with_lexer(lexer(lines.text)).ok()?;
    buffer.track_instr_spans(true);
    let module =
        parser::parse::<Wast>(&buffer).ok()?.directives.into_iter().find_map(|directive| {
            match (lines.number(directive.span().offset()) == line, directive) {
                (
                    true,
                    WastDirective::Module(QuoteWat::Wat(Wat::Module(module)))
                    | WastDirective::ModuleDefinition(QuoteWat::Wat(Wat::Module(module))),
                ) => Some(module),
                _ => None,
            }
        })?;
    let ModuleKind::Text(fields) = module.kind else { return None };
    let mut spans = fields.iter().filter_map(|field| match field {
        ModuleField::Func(function) if let FuncKind::Inline { expression, .. } = &function.kind => {
            // The function's last `end` is not written.
            Some(expression.instr_spans.as_ref()?.get(instruction).copied().unwrap_or(function.span))
        }
        _ => None,
    });
    spans.nth(body)
}
