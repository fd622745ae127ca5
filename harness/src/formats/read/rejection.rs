//! Says where in a user's file a module is invalid.

use tailcheck_interp::LoadErrorKind;

use super::Source;
use crate::case::Command;
use crate::module::{Module, bodies, instruction_offsets};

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
        let in_text = position.and_then(|position| {
            self.at_instruction(command, position, |lines, span| {
                lines.explain(&wast::Error::new(span, cause.clone())).0
            })
        });
        let line = command.line.map(|line| format!(":{line}")).unwrap_or_default();
        Some(in_text.unwrap_or(format!("{}{line}: {cause}", self.name)))
    }
}

/// Which function body an offset is in, and at which of its instructions.
fn position(wasm: &[u8], offset: u64) -> Option<(usize, usize)> {
    let (index, body) = bodies(wasm).enumerate().find(|(_, body)| body.range().contains(&offset))?;
    Some((index, instruction_offsets(&body).take_while(|start| *start < offset).count()))
}
