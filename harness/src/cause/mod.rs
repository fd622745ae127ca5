//! The cause of a failure: what a case needs for the failure to show, as learnt by experiment.
//!
//! An experiment changes a reduced case in one small way that keeps the reference's answers. If the failure
//! goes away, it needs what the change took out. Failures that need the same things are taken for one bug.

mod calls;
mod condition;
mod diagnose;
mod keywords;
mod passing;
mod removal;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};
use strum::IntoEnumIterator;

pub(crate) use condition::Condition;
use condition::Surroundings;
pub(crate) use diagnose::{Answers, Effect, diagnose};

use crate::case::Case;
use crate::case::sites::Site;
use crate::case::tail_calls::make_plain;
use crate::generate::CallKind;

/// What a failure needs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Cause {
    pub stage: Stage,
    /// The failure shows with each of these instructions. There is none if it needs no tail call.
    pub tail_calls: BTreeSet<CallKind>,
    /// Those that are about a call hold for one and the same.
    pub conditions: BTreeSet<Condition>,
    /// The changes that made the failure go away, in words.
    pub goes_away_with: Vec<String>,
    /// The file and line in the engine's source that a crash names.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub crash_site: Option<String>,
}

/// Where a failure lies. One bug can give several kinds of finding, but only within one of these.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Stage {
    /// The engine accepts what it must refuse.
    Acceptance,
    /// The engine refuses what it must accept.
    Refusal,
    Execution,
    /// Execution is right, and takes ever more of the heap.
    Heap,
}

impl Cause {
    pub fn needs_tail_call(&self) -> bool {
        !self.tail_calls.is_empty()
    }

    /// Whether [`avoid`](Cause::avoid) can take out of a case what the failure needs.
    pub fn can_be_avoided(&self) -> bool {
        self.needs_tail_call()
            || self.conditions.iter().any(|condition| condition.removal().is_some())
            || !self.instructions().is_empty()
    }

    /// The instructions among the keywords that can be taken out of a case.
    fn instructions(&self) -> Vec<&str> {
        let keywords = self.conditions.iter().filter_map(|condition| match condition {
            Condition::Keyword(word) => Some(word.as_str()),
            _ => None,
        });
        keywords.filter(|word| removal::is_removable(word)).collect()
    }

    /// Whether no case with a tail call can keep clear of it.
    pub fn is_unavoidable(&self) -> bool {
        self.tail_calls.contains(&CallKind::Direct)
            && self.tail_calls.len() > 1
            && self.conditions.iter().all(|condition| *condition == Condition::LongChain)
    }

    /// Whether a failure with the `other` cause is this bug again.
    pub fn includes(&self, other: &Cause) -> bool {
        if let (Some(site), Some(other)) = (&self.crash_site, &other.crash_site) {
            return site == other;
        }
        let (ours, theirs) = (&self.conditions, &other.conditions);
        self.stage == other.stage
            && match (self.needs_tail_call(), other.needs_tail_call()) {
                (true, true) => {
                    let only_sizes_differ =
                        ours.is_subset(theirs) && theirs.difference(ours).all(Condition::is_size);
                    (ours == theirs || (self.needs_more_than_sizes() && only_sizes_differ))
                        && other.tail_calls.is_subset(&self.tail_calls)
                }
                // Keywords are not tried one by one, so a reduced case may hold some that it could do without.
                (false, false) => ours == theirs || (!ours.is_empty() && ours.is_subset(theirs)),
                _ => false,
            }
    }

    /// Whether the two are one bug, although neither need include the other: they differ in sizes alone, or in
    /// what their cases happened to hold.
    pub fn resembles(&self, other: &Cause) -> bool {
        let essence = |cause: &Cause| Cause {
            conditions: cause.conditions.iter().filter(|need| !need.is_size()).cloned().collect(),
            ..cause.clone()
        };
        let (ours, theirs) = (essence(self), essence(other));
        let has_other_site = self.crash_site.is_some() && other.crash_site.is_some();
        self.includes(other)
            || match (self.needs_tail_call(), other.needs_tail_call()) {
                _ if self.stage != other.stage || has_other_site => false,
                (true, true) => {
                    // Any such failure goes away with a plain call, but another change that mends both is telling.
                    let has_same_cure =
                        self.goes_away_with.len() > 1 && self.goes_away_with == other.goes_away_with;
                    (has_same_cure && ours.conditions == theirs.conditions)
                        || (self.needs_more_than_sizes()
                            && (ours.includes(&theirs) || theirs.includes(&ours)))
                }
                (false, false) => {
                    let (shared, all) =
                        (self.shared_with(other), self.conditions.union(&other.conditions).count());
                    other.includes(self) || (shared > 1 && 2 * shared >= all)
                }
                _ => false,
            }
    }

    /// How many conditions the two have in common.
    pub fn shared_with(&self, other: &Cause) -> usize {
        self.conditions.intersection(&other.conditions).count()
    }

    /// What a bug does can depend on sizes. They tell bugs apart only where it needs nothing else.
    fn needs_more_than_sizes(&self) -> bool {
        self.conditions.iter().any(|need| !need.is_size() && *need != Condition::LongChain)
    }

    /// Whether the case holds all that the failure needs.
    pub fn applies_to(&self, case: &Case) -> bool {
        let surroundings = Surroundings::of(case);
        self.conditions.iter().all(|condition| condition.holds_in(&surroundings))
            && (!self.needs_tail_call() || calls::any(case, |site| self.applies_at(site, &surroundings)))
    }

    fn applies_at(&self, site: &Site, surroundings: &Surroundings) -> bool {
        self.tail_calls.contains(&CallKind::of(site.callee))
            && self.conditions.iter().all(|condition| condition.holds_at(site, surroundings))
    }

    /// The case without what the failure needs: with a plain call in the place of each tail call that it could come
    /// from, or else without its instructions or whatever else it needs.
    pub fn avoid(&self, case: &Case) -> Option<Case> {
        if self.needs_tail_call() {
            let surroundings = Surroundings::of(case);
            make_plain(case, |site| self.applies_at(site, &surroundings))
        } else if let Some(removal) = self.conditions.iter().find_map(Condition::removal) {
            removal(case)
        } else {
            removal::instructions(case, &self.instructions())
        }
    }
}

/// `needs return_call_indirect and 7 or more integer arguments; goes away with a plain call`.
impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let conditions = self.conditions.iter().map(Condition::to_string);
        let instructions = match self.tail_calls.len() {
            count if count == CallKind::iter().len() => "any tail call".into(),
            _ => list(self.tail_calls.iter().map(CallKind::to_string), "or"),
        };
        match (self.needs_tail_call(), self.conditions.is_empty()) {
            (true, _) => write!(f, "needs {}", list([instructions].into_iter().chain(conditions), "and"))?,
            (false, true) => f.write_str("needs no tail call")?,
            (false, false) => write!(f, "needs no tail call, only {}", list(conditions, "and"))?,
        }
        if !self.goes_away_with.is_empty() {
            write!(f, "; goes away with {}", list(self.goes_away_with.iter().cloned(), "or"))?;
        }
        self.crash_site.iter().try_for_each(|site| write!(f, "; crashes at {site}"))
    }
}

/// `a, b and c`.
fn list(items: impl Iterator<Item = String>, conjunction: &str) -> String {
    match &items.collect::<Vec<_>>()[..] {
        [rest @ .., last] if !rest.is_empty() => format!("{} {conjunction} {last}", rest.join(", ")),
        one => one.concat(),
    }
}
