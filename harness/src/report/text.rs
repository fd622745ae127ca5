//! Makes others' text safe to show.

/// Text from an engine or a module, made safe for one line of a comment or a terminal.
pub(super) fn one_line(text: &str) -> String {
    const MAX_CHARS: usize = 2000;
    let is_layout =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{206f}');
    let mut chars = text.trim().chars().map(|c| if is_layout(c) { ' ' } else { c });
    let line: String = chars.by_ref().take(MAX_CHARS).collect();
    if chars.next().is_some() { line + "…" } else { line }
}
