//! Takes the code out of Markdown, such as a whole bug report.

use std::ops::Range;

use super::Edits;

const LANGUAGES: [&str; 4] = ["wat", "wast", "wasm", "webassembly"];

/// Keeps the fenced blocks that are marked as WebAssembly, or if none is, those that start like it.
pub(super) fn unwrap(text: &str, edits: &mut Edits) {
    let mut blocks = fenced_blocks(text);
    let is_marked = |language: &str| LANGUAGES.iter().any(|known| known.eq_ignore_ascii_case(language));
    blocks.retain(|(_, code)| {
        ["(", ";;"].iter().any(|start| text[code.clone()].trim_start().starts_with(start))
    });
    if blocks.iter().any(|(language, _)| is_marked(language)) {
        blocks.retain(|(language, _)| is_marked(language));
    }
    let Some((_, first)) = blocks.first() else { return };
    edits.remark(first.start - 1, "this is Markdown; only the code inside its fences was read");
    let mut kept = 0;
    for (_, code) in blocks {
        edits.replace(kept..code.start, "");
        kept = code.end;
    }
    edits.replace(kept..text.len(), "");
}

/// Each block's language and contents. The last fence need not be closed, and one may close a line of code.
fn fenced_blocks(text: &str) -> Vec<(&str, Range<usize>)> {
    let (mut blocks, mut open, mut start) = (Vec::new(), None, 0);
    for line in text.split_inclusive('\n') {
        let end = start + line.len();
        match open {
            None => {
                let fence = ["```", "~~~"].into_iter().find(|fence| line.trim_start().starts_with(fence));
                open = fence.map(|fence| (fence, line.trim().trim_start_matches(['`', '~']).trim(), end));
            }
            Some((fence, language, first)) if line.trim_end().ends_with(fence) => {
                blocks.push((language, first..start + line.trim_end().trim_end_matches(['`', '~']).len()));
                open = None;
            }
            Some(_) => {}
        }
        start = end;
    }
    blocks.extend(open.map(|(_, language, first)| (language, first..text.len())));
    blocks
}
