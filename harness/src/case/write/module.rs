//! Prints a module's fields in the text format.

/// The text between `(module` and its closing parenthesis: each field on a new line, indented by two.
///
/// `None` if the text format cannot express the module.
pub(super) fn fields(wasm: &[u8]) -> Option<String> {
    let text = wasmprinter::print_bytes(wasm).ok()?;
    wat::parse_str(&text).ok()?;
    let body = text.trim_end().strip_suffix(')')?.trim_end();
    Some(body.find('\n').map_or("", |head| &body[head..]).into())
}
