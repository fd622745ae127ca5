//! Mends text as people paste it, and as binaryen and older tools print it. Quoted modules stay as they are.

mod binaryen;
mod characters;
mod fence;
mod forms;
mod javascript;
mod mail;
mod names;
#[cfg(test)]
mod tests;
mod tree;
mod tuples;

use std::collections::BTreeMap;
use std::ops::Range;

pub(super) use javascript::is_javascript;

use super::error::Lines;

/// Text that now may parse, with its lines where they were.
pub(super) struct Mended {
    pub text: String,
    /// Each kind of change that a reader should hear of, after the line where it was first made.
    pub remarks: Vec<(u32, String)>,
}

pub(super) fn mend(text: &str) -> Mended {
    let mut mended = Mended { text: text.into(), remarks: Vec::new() };
    for pass in [
        mail::unescape,
        mail::unquote,
        fence::unwrap,
        javascript::extract,
        mail::unwrap_finding,
        characters::replace,
        names::modernize,
        forms::wrap_fields,
        binaryen::standardize,
        tuples::flatten,
        forms::complete,
    ] {
        let mut edits = Edits::default();
        pass(&mended.text, &mut edits);
        edits.apply(&mut mended);
    }
    mended.remarks.sort();
    mended
}

/// Changes to a text, of which no two overlap.
#[derive(Default)]
struct Edits {
    replacements: Vec<(Range<usize>, String)>,
    /// The first offset that each remark is about.
    remarks: BTreeMap<String, usize>,
}

impl Edits {
    /// Its lines are kept, as empty ones.
    fn replace(&mut self, range: Range<usize>, with: impl Into<String>) {
        self.replacements.push((range, with.into()));
    }

    fn insert(&mut self, offset: usize, text: impl Into<String>) {
        self.replace(offset..offset, text);
    }

    fn remark(&mut self, offset: usize, remark: impl Into<String>) {
        let first = self.remarks.entry(remark.into()).or_insert(offset);
        *first = offset.min(*first);
    }

    fn apply(mut self, mended: &mut Mended) {
        let old = std::mem::take(&mut mended.text);
        let lines = Lines::new("", &old);
        mended
            .remarks
            .extend(self.remarks.into_iter().map(|(remark, offset)| (lines.number(offset), remark)));
        self.replacements.sort_by_key(|(range, _)| (range.start, range.end));
        let mut copied = 0;
        for (range, with) in self.replacements {
            // Only text that is broken in other ways too makes edits overlap.
            let Some(before) = old.get(copied..range.start) else { continue };
            mended.text.extend([before, &with]);
            mended.text.extend(old[range.clone()].matches('\n'));
            copied = range.end;
        }
        mended.text.push_str(&old[copied..]);
    }
}
