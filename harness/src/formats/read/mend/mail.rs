//! Undoes what mail programs and web pages do to lines: quoting, wrapping, escaping, and words around a finding.

use super::Edits;
use crate::case::FINDING_COMMENT;

const ENTITIES: [(&str, &str); 10] = [
    ("&quot;", "\""),
    ("&#34;", "\""),
    ("&#x22;", "\""),
    ("&#39;", "'"),
    ("&#x27;", "'"),
    ("&lt;", "<"),
    ("&gt;", ">"),
    ("&amp;", "&"),
    ("&nbsp;", " "),
    ("&#160;", " "),
];

/// Each line with its offset, and without its line feed.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    text.split('\n').scan(0, |start, line| Some((std::mem::replace(start, *start + line.len() + 1), line)))
}

/// A text that has a plain quote was not escaped, and its strings may hold anything.
pub(super) fn unescape(text: &str, edits: &mut Edits) {
    for (entity, plain) in ENTITIES.into_iter().filter(|_| !text.contains('"')) {
        for (at, _) in text.match_indices(entity) {
            edits.replace(at..at + entity.len(), plain);
            edits.remark(at, "HTML's entities were read as the characters that they stand for");
        }
    }
}

pub(super) fn unquote(text: &str, edits: &mut Edits) {
    for (start, line) in lines(text).filter(|(_, line)| line.starts_with('>')) {
        edits.replace(start..start + line.len() - line.trim_start_matches(['>', ' ']).len(), "");
        edits.remark(start, "the marks of a quoted mail were left out");
    }
}

/// Only a finding says where it starts, so only there can other lines be told from mistakes.
pub(super) fn unwrap_finding(text: &str, edits: &mut Edits) {
    let mut lines =
        Vec::from_iter(lines(text).skip_while(|(_, line)| !plain(line).starts_with(FINDING_COMMENT)));
    let Some(&(first, _)) = lines.first() else { return };
    let last_code = lines.iter().rposition(|(_, line)| {
        line.trim_end().ends_with(')') && !line.contains(":)") && !line.contains("-)")
    });
    lines.truncate(last_code.map_or(lines.len(), |last| last + 1));
    let end = lines.last().map_or(first, |(start, line)| start + line.len());
    for around in
        [0..first, end..text.len()].into_iter().filter(|around| !text[around.clone()].trim().is_empty())
    {
        edits.remark(around.start, "the words around the finding were left out");
        edits.replace(around, "");
    }

    let starts_script =
        |line: &str| ["(module", "(assert_"].iter().any(|head| line.trim_start().starts_with(head));
    let header = lines.iter().position(|(_, line)| starts_script(line)).unwrap_or(0);
    let (mut is_in_string, mut joined) = (false, Vec::<(usize, &str)>::new());
    for (number, &(start, line)) in lines.iter().enumerate() {
        let is_comment = line.trim_start().starts_with(";;");
        if is_in_string || (number < header && !is_comment && !line.trim().is_empty()) {
            joined.push((start, line));
        } else {
            join(&std::mem::replace(&mut joined, vec![(start, line)]), edits);
        }
        let quotes =
            line.replace("\\\\", "").replace("\\\"", "").matches(['"', '\u{201c}', '\u{201d}']).count();
        is_in_string ^= number >= header && !is_comment && quotes % 2 == 1;
    }
    join(&joined, edits);
}

fn plain(line: &str) -> String {
    line.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn join(lines: &[(usize, &str)], edits: &mut Edits) {
    if let [(start, _), .., (last, line)] = *lines {
        edits.replace(
            start..last + line.len(),
            Vec::from_iter(lines.iter().map(|(_, line)| line.trim())).join(" "),
        );
        edits.remark(start, "a line that had been wrapped was joined again");
    }
}
