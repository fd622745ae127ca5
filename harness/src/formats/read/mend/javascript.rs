//! Finds the modules in a JavaScript file or in a report about one. Nothing of it is run.

use std::ops::Range;

use data_encoding::{BASE64_NOPAD, HEXLOWER_PERMISSIVE};

use super::Edits;

const MAGIC: &[u8] = b"\0asm";

/// Reads the module at the start of a text, as a `(module …)`, and gives the length that it had there.
type Reader = fn(&str) -> Option<(String, usize)>;

/// How each spelling of a module starts.
const SPELLINGS: [(&str, Reader); 9] = [
    ("[", array),
    ("of(", array),
    ("AGFzbQ", base64),
    ("0061736d", hexadecimal),
    ("0061736D", hexadecimal),
    ("\\0asm", escaped),
    ("\\x00asm", escaped),
    ("\\x00\\x61\\x73\\x6", escaped),
    ("`", template),
];

/// Whether the text is a program that uses WebAssembly, and no script.
pub(in crate::formats::read) fn is_javascript(text: &str) -> bool {
    let start = text.trim_start();
    let is_script = start.starts_with(";;")
        || start
            .strip_prefix('(')
            .is_some_and(|rest| !["(", "function", "async"].iter().any(|js| rest.starts_with(js)));
    !is_script
        && ["WebAssembly.", "WasmModuleBuilder", "wasmEvalText", "Uint8Array", "AGFzbQ"]
            .iter()
            .any(|word| text.contains(word))
}

pub(super) fn extract(text: &str, edits: &mut Edits) {
    if !is_javascript(text) {
        return;
    }
    let mut found: Vec<(Range<usize>, String)> = Vec::new();
    for (start, read) in SPELLINGS {
        let at_each = text.match_indices(start).map(|(at, _)| (at, read(&text[at..])));
        found.extend(at_each.filter_map(|(at, read)| read.map(|(module, length)| (at..at + length, module))));
    }
    found.sort_by_key(|(range, _)| range.start);
    let mut kept = 0;
    for (Range { start, end }, module) in found {
        if start < kept {
            continue;
        }
        edits.remark(
            start,
            "this is JavaScript; only the modules in it were read, and none of its own code is run",
        );
        // A module in the text format stays where it is, with its lines.
        let stays = text[start..end].find(&module).map(|at| start + at);
        edits.replace(kept..stays.unwrap_or(start), "");
        match stays {
            Some(at) => edits.replace(at + module.len()..end, ""),
            None => edits.replace(start..end, module),
        }
        kept = end;
    }
    if kept > 0 {
        edits.replace(kept..text.len(), "");
    }
}

fn binary(bytes: &[u8], length: usize) -> Option<(String, usize)> {
    let escaped = || bytes.iter().map(|byte| format!("\\{byte:02x}")).collect::<String>();
    (bytes.starts_with(MAGIC) && bytes.len() >= 8)
        .then(|| (format!("(module binary \"{}\")", escaped()), length))
}

/// The text after any white space and comments.
fn skip_blanks(mut text: &str) -> &str {
    loop {
        text = text.trim_start();
        let Some((_, end)) =
            [("//", "\n"), ("/*", "*/")].into_iter().find(|(start, _)| text.starts_with(start))
        else {
            return text;
        };
        text = text.split_once(end).map_or("", |(_, rest)| rest);
    }
}

/// `[0, 97, 0x73, …]`, with signed bytes too.
fn array(text: &str) -> Option<(String, usize)> {
    let (mut bytes, mut rest) = (Vec::new(), skip_blanks(text.split_once(['[', '('])?.1));
    while !rest.starts_with([']', ')']) {
        let (number, after) = rest.split_at(rest.find(|c: char| !c.is_ascii_alphanumeric() && c != '-')?);
        let (digits, radix) = match number.split_at_checked(2) {
            Some(("0x" | "0X", digits)) => (digits, 16),
            Some(("0b" | "0B", digits)) => (digits, 2),
            _ => (number, 10),
        };
        bytes.push(i16::from_str_radix(digits, radix).ok().filter(|byte| (-128..256).contains(byte))? as u8);
        if !bytes.starts_with(MAGIC) && !MAGIC.starts_with(&bytes) {
            return None;
        }
        rest = skip_blanks(after);
        rest = skip_blanks(rest.strip_prefix(',').unwrap_or(rest));
    }
    binary(&bytes, text.len() - rest.len())
}

/// The characters for which `belongs` holds, through line breaks and across `" + "`, and how far they reach.
fn literal(text: &str, belongs: fn(char) -> bool) -> (String, usize) {
    const QUOTES: [char; 3] = ['"', '\'', '`'];
    let (mut content, mut rest) = (String::new(), text);
    loop {
        let (run, after) = rest.split_at(rest.find(|c| !belongs(c)).unwrap_or(rest.len()));
        content.push_str(run);
        let next_string = || {
            skip_blanks(skip_blanks(after.strip_prefix(QUOTES)?).strip_prefix(['+', ','])?)
                .strip_prefix(QUOTES)
        };
        let next_line = || after.strip_prefix("\\\n").or(after.strip_prefix('\n')).map(str::trim_start);
        let is_list = after.get(1..).is_some_and(|rest| skip_blanks(rest).starts_with(','));
        // A string after a comma is a further part only in an array, where it stands on a line of its own.
        let goes_on = |next: &&str| !is_list || after[..after.len() - next.len()].contains('\n');
        match next_string().filter(goes_on).or_else(next_line).filter(|_| !run.ends_with('=')) {
            Some(next) if next.starts_with(belongs) => rest = next,
            _ => return (content, text.len() - after.len()),
        }
    }
}

fn base64(text: &str) -> Option<(String, usize)> {
    let (digits, length) = literal(text, |c| c.is_ascii_alphanumeric() || "+/-_=".contains(c));
    let digits = digits.trim_end_matches('=').replace('-', "+").replace('_', "/");
    binary(&BASE64_NOPAD.decode(digits.as_bytes()).ok()?, length)
}

fn hexadecimal(text: &str) -> Option<(String, usize)> {
    let (digits, length) = literal(text, |c| c.is_ascii_hexdigit());
    binary(&HEXLOWER_PERMISSIVE.decode(digits.as_bytes()).ok()?, length)
}

/// `"\0asm\x01…"`.
fn escaped(text: &str) -> Option<(String, usize)> {
    let (content, length) = literal(text, |c| c.is_ascii() && !"\"'`\n".contains(c));
    let (mut bytes, mut rest) = (Vec::new(), content.as_bytes());
    while !rest.is_empty() {
        let (byte, after) = match rest {
            [b'\\', b'x', after @ ..] => {
                (*HEXLOWER_PERMISSIVE.decode(after.get(..2)?).ok()?.first()?, &after[2..])
            }
            [b'\\', letter, after @ ..] => {
                (b"\0\x08\t\n\x0b\x0c\r\\"[b"0btnvfr\\".iter().position(|known| known == letter)?], after)
            }
            _ => (rest[0], &rest[1..]),
        };
        bytes.push(byte);
        rest = after;
    }
    binary(&bytes, length)
}

/// `` `(module …)` ``, as the tests of SpiderMonkey and JavaScriptCore have it.
fn template(text: &str) -> Option<(String, usize)> {
    let rest = text[1..].trim_start();
    let module = rest.starts_with("(module").then(|| rest.split_once('`'))??.0;
    (!module.contains("${")).then(|| (module.into(), text.len() - rest.len() + module.len()))
}
