//! Says where in a user's file a module is invalid.

use tailcheck_interp::LoadErrorKind;
use wasmparser::{Parser, Payload};
use wast::core::{FuncKind, ModuleField, ModuleKind};
use wast::parser::{self, ParseBuffer};
use wast::{QuoteWat, Wast, WastDirective, Wat};

use super::error::Lines;
use super::lexer::lexer;
use super::{Source, mend};
use crate::case::Command;
use crate::module::Module;

impl Source {
    /// The place and the cause, if the command is one of this file's and the reference cannot load its module.
    pub fn rejection(&self, command: &Command) -> Option<String> {
        let wasm = command.step.wasm()?;
        let error = tailcheck_interp::Module::new(wasm)
            .err()
            .filter(|error| !matches!(error.kind, LoadErrorKind::Unsupported(_)))?;
        let mut cause = error.to_string();
        let position = position(wasm, error.offset);
        let outline = Module::outline(wasm);
        if let Some((function, _)) = position.and_then(|(body, _)| outline.bodies().nth(body)) {
            let name = outline.function_names().into_iter().find(|(_, index)| *index == function);
            let name = name.map(|(name, _)| format!(" (${})", name.escape_debug())).unwrap_or_default();
            cause = format!("{} (at offset {:#x}, in function {function}{name})", error.kind, error.offset);
        }
        let in_text = command.line.zip(position).and_then(|(line, position)| {
            let text = self.text().ok()?;
            self.show(&text, line, position, &cause)
                .or_else(|| self.show(&mend::mend(&text).text, line, position, &cause))
        });
        let line = command.line.map(|line| format!(":{line}")).unwrap_or_default();
        Some(in_text.unwrap_or(format!("{}{line}: {cause}", self.name)))
    }

    /// Points at an instruction of the module that starts on `line`.
    fn show(
        &self,
        text: &str,
        line: u32,
        (body, instruction): (usize, usize),
        cause: &str,
    ) -> Option<String> {
        let (lines, mut buffer) =
            (Lines::new(&self.name, text), ParseBuffer::new_with_lexer(lexer(text)).ok()?);
        buffer.track_instr_spans(true);
        let module =
            parser::parse::<Wast>(&buffer).ok()?.directives.into_iter().find_map(|directive| {
                match (lines.number(directive.span().offset()) == line, directive) {
                    (true, WastDirective::Module(QuoteWat::Wat(Wat::Module(module)))) => Some(module),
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
        Some(lines.explain(&wast::Error::new(spans.nth(body)?, cause.into())).0)
    }
}

/// Which function body an offset is in, and at which of its instructions.
fn position(wasm: &[u8], offset: u64) -> Option<(usize, usize)> {
    let bodies = Parser::new(0).parse_all(wasm).map_while(Result::ok).filter_map(|payload| match payload {
        Payload::CodeSectionEntry(body) => Some(body),
        _ => None,
    });
    let (index, body) = bodies.enumerate().find(|(_, body)| body.range().contains(&offset))?;
    let operators = body.get_operators_reader().ok()?.into_iter_with_offsets().map_while(Result::ok);
    Some((index, operators.take_while(|(_, start)| *start < offset).count()))
}
