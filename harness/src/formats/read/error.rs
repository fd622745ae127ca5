//! Says where in a file something is wrong.

pub(super) const NOT_A_CORE_MODULE: &str =
    "tailcheck reads core modules only (`wasm-tools component unbundle` extracts them)";

/// A file cannot be used. The message names the file, the place and the cause.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct ReadError(pub(super) String);

/// Finds places in a text, in logarithmic time.
pub(super) struct Lines<'a> {
    pub name: &'a str,
    pub text: &'a str,
    starts: Vec<usize>,
}

impl<'a> Lines<'a> {
    pub fn new(name: &'a str, text: &'a str) -> Lines<'a> {
        let starts = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        Lines { name, text, starts }
    }

    pub fn number(&self, offset: usize) -> u32 {
        self.starts.partition_point(|start| *start <= offset) as u32
    }

    /// The line of an error, and the word there. Mending keeps both, unless it has mended that word.
    pub fn culprit(&self, error: &wast::Error) -> (u32, &str) {
        let offset = self.text.floor_char_boundary(error.span().offset());
        (self.number(offset), self.text[offset..].split([' ', '\n', ')']).next().unwrap_or_default())
    }

    /// The error with its place, and the part of the line around it over a caret.
    pub fn explain(&self, error: &wast::Error) -> ReadError {
        const CONTEXT: usize = 60;
        let offset = self.text.floor_char_boundary(error.span().offset());
        let line = self.number(offset);
        let before = &self.text[self.starts[line as usize - 1]..offset];
        let column = before.chars().count();
        let indent = column.min(CONTEXT);
        let after = self.text[offset..].chars().take_while(|c| *c != '\n').take(CONTEXT);
        let shown: String = (before.chars().skip(column - indent).chain(after))
            .map(|c| if c.is_control() { ' ' } else { c })
            .collect();
        let message = match self.culprit(error).1 {
            word if is_of_draft(word) => format!("`{word}` is from a draft of GC, and is not in Wasm 3.0"),
            _ => error.message(),
        };
        ReadError(format!("{}:{line}:{}: {message}\n  {shown}\n  {:indent$}^", self.name, column + 1, ""))
    }
}

/// Old reports are full of these, and none of them has a successor that means the same.
fn is_of_draft(word: &str) -> bool {
    let ending = ["_subtype", "_with_rtt", "_static"].iter().any(|ending| word.ends_with(ending));
    let whole = ["rtt", "rtt.canon", "rtt.sub", "dataref", "ref.as_data", "ref.is_data"].contains(&word);
    (ending && !word.starts_with('$')) || whole
}
