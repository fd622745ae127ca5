//! Delta debugging: tries a pass's edits in ever smaller chunks, and keeps the best case so far.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

use super::draft::Draft;
use crate::case::{Case, Expect};

/// Halving a chunk this small costs more tests than it saves.
const SMALLEST_CHUNK: usize = 4;

pub(super) struct Search<'a> {
    best: Draft,
    is_spent: &'a dyn Fn() -> bool,
    test: &'a mut dyn FnMut(&Case) -> Option<Case>,
    seen: HashSet<u128>,
    improvements: u64,
    pub ending: ReductionEnd,
}

/// Why a reduction ended.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum ReductionEnd {
    /// No pass found more to remove.
    Finished,
    /// Its runs or its time were used up.
    #[serde(rename = "out-of-time")]
    StoppedEarly,
}

impl<'a> Search<'a> {
    pub fn new(
        case: Case,
        is_spent: &'a dyn Fn() -> bool,
        test: &'a mut dyn FnMut(&Case) -> Option<Case>,
    ) -> Search<'a> {
        let seen = HashSet::from([fingerprint(&case)]);
        Search {
            best: Draft::of(case),
            is_spent,
            test,
            seen,
            improvements: 0,
            ending: ReductionEnd::Finished,
        }
    }

    pub fn best(&self) -> &Case {
        &self.best.case
    }

    pub fn into_best(self) -> Case {
        self.best.case
    }

    pub fn improved_by(&mut self, pass: fn(&mut Search)) -> bool {
        let before = self.improvements;
        pass(self);
        self.improvements > before
    }

    /// Makes as many as it can of the edits that `list` finds, all at once if possible.
    pub fn in_chunks<E>(
        &mut self,
        list: impl Fn(&Draft) -> Vec<E>,
        apply: impl Fn(&mut Draft, &[E]) -> Option<()>,
    ) {
        self.minimize(usize::MAX, &list, &apply);
    }

    /// The same, for edits that cannot be combined.
    pub fn one_by_one<E>(
        &mut self,
        list: impl Fn(&Draft) -> Vec<E>,
        apply: impl Fn(&mut Draft, &E) -> Option<()>,
    ) {
        self.minimize(1, &list, &|draft, edits| apply(draft, &edits[0]));
    }

    fn minimize<E>(
        &mut self,
        largest_chunk: usize,
        list: &dyn Fn(&Draft) -> Vec<E>,
        apply: &dyn Fn(&mut Draft, &[E]) -> Option<()>,
    ) {
        if self.is_late() {
            return;
        }
        let mut edits = list(&self.best);
        let mut size = edits.len().min(largest_chunk);
        while size > 0 {
            let mut start = 0;
            while start < edits.len() && !self.is_late() {
                let (mut draft, before) = (self.best.clone(), (edits.len(), self.bytes()));
                let chunk = &edits[start..edits.len().min(start + size)];
                if apply(&mut draft, chunk)
                    .and_then(|()| draft.finish())
                    .is_some_and(|case| self.adopt(&case))
                {
                    // The edits that were made are gone from the list, so the next ones move up.
                    edits = list(&self.best);
                    // One that is still there and has only added bytes would be made again for ever.
                    if edits.len() >= before.0 && self.bytes() > before.1 {
                        start += size;
                    }
                } else {
                    start += size;
                }
            }
            size = match size.min(edits.len()) {
                _ if size == 1 => 0,
                ..=SMALLEST_CHUNK => 1,
                size => size.div_ceil(2),
            };
        }
    }

    /// Makes the candidate the best case if the budget allows, and it is new and shows the finding.
    pub fn adopt(&mut self, candidate: &Case) -> bool {
        !self.is_late() && self.adopt_even_if_late(candidate)
    }

    pub fn adopt_even_if_late(&mut self, candidate: &Case) -> bool {
        if !self.seen.insert(fingerprint(candidate)) {
            return false;
        }
        let Some(answered) = (self.test)(candidate) else { return false };
        self.seen.insert(fingerprint(&answered));
        self.best = Draft::of(answered);
        self.improvements += 1;
        true
    }

    /// Goes back to a case that has shown the finding.
    pub fn revert_to(&mut self, answered: Case) {
        self.best = Draft::of(answered);
    }

    fn bytes(&self) -> usize {
        self.best.case.modules().map(<[u8]>::len).sum()
    }

    fn is_late(&mut self) -> bool {
        if (self.is_spent)() {
            self.ending = ReductionEnd::StoppedEarly;
        }
        self.ending == ReductionEnd::StoppedEarly
    }
}

/// Covers all that the test looks at: it works out every expectation but exhaustion for itself.
fn fingerprint(case: &Case) -> u128 {
    let steps: Vec<_> = case.commands.iter().map(|c| (&c.step, c.expect == Expect::Exhaustion)).collect();
    xxh3_128(&postcard::to_stdvec(&(steps, &case.settings)).expect("a case can be serialized"))
}
