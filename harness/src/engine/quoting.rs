//! Replaces placeholders in a command of the POSIX shell, knowing which quotes each stands in.

/// A place in a command.
pub(super) struct Position<'a, 'c> {
    /// The command up to here, with its placeholders replaced.
    pub before: &'a str,
    pub rest: &'c str,
    /// The quotation mark that is open.
    pub quote: Option<char>,
}

/// Asks `replace` at each character that is not escaped. For a placeholder, that gives the text to put in its
/// place, and the rest of the command after it.
pub(super) fn substitute<'c>(
    command: &'c str,
    mut replace: impl FnMut(Position<'_, 'c>) -> Option<(String, &'c str)>,
) -> String {
    let (mut filled, mut rest, mut quote) = (String::new(), command, None);
    loop {
        if let Some((text, after)) = replace(Position { before: &filled, rest, quote }) {
            filled += &text;
            rest = after;
            continue;
        }
        let mut chars = rest.chars();
        let Some(next) = chars.next() else { return filled };
        filled.push(next);
        match (next, quote) {
            ('\\', None | Some('"')) => filled.extend(chars.next()),
            ('"' | '\'', None) => quote = Some(next),
            _ if quote == Some(next) => quote = None,
            _ => {}
        }
        rest = chars.as_str();
    }
}
