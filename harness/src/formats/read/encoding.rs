//! Turns a text file's bytes into a string, as editors on any system save them.

/// Decodes UTF-8, UTF-16 or UTF-32 with any line ending. The error starts with a line number.
pub(super) fn decode(bytes: &[u8]) -> Result<String, String> {
    // Without a byte-order mark, the zero bytes of the first character, which is ASCII, tell.
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=0x7f, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0x7f, ..] => utf32(bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8(bytes.to_vec()).map_err(|error| {
            let at = error.utf8_error().valid_up_to();
            undecodable(
                &String::from_utf8_lossy(&bytes[..at]),
                &format!("byte {:#04x} is not UTF-8", bytes[at]),
            )
        }),
    }?;
    // DOS editors end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into() })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (units, rest) = bytes.as_chunks();
    collect(char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok), rest, "UTF-16")
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, String> {
    let (units, rest) = bytes.as_chunks();
    collect(units.iter().copied().map(unit).map(char::from_u32), rest, "UTF-32")
}

fn collect(chars: impl Iterator<Item = Option<char>>, rest: &[u8], encoding: &str) -> Result<String, String> {
    let mut text = String::new();
    for char in chars.chain((!rest.is_empty()).then_some(None)) {
        match char {
            Some(char) => text.push(char),
            None => return Err(undecodable(&text, &format!("this is not valid {encoding}"))),
        }
    }
    Ok(text)
}

fn undecodable(before: &str, cause: &str) -> String {
    let line = before.matches('\n').count() + 1;
    format!("{line}: {cause}; if this is text, save it as UTF-8")
}
