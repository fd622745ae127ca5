//! The evidence for a PASS: groups of core checks, and whether enough of each group was judged.
//!
//! A tolerance excuses one check. An engine that draws on it across a group has not shown that it is right.

use std::collections::BTreeMap;
use std::ops::AddAssign;

use serde::{Deserialize, Serialize};
use strum::IntoEnumIterator;

use super::text::one_line;
use crate::engine::Declined;
use crate::judge::{Freedom, Skip, Verdict};

/// A gap names this many of its groups.
const NAMED_GROUPS: usize = 3;

/// How much of a group must be judged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Standard {
    /// Every check: they are small, and any way into an engine can carry them.
    #[default]
    Whole,
    /// Every check that the way into the engine can carry, which must be half of them.
    Carried,
    /// The same, but for one check or a tenth of them, since some are large or unusual.
    Sample,
    /// Every check, whatever the engine lacks: the user has named it.
    Asked,
}

/// What became of the checks of one group.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tally {
    standard: Standard,
    judged: u64,
    /// By reason, the checks that the engine left open.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    open: BTreeMap<String, u64>,
    /// By reason, the checks that the way into the engine cannot carry.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    not_carried: BTreeMap<String, u64>,
}

impl Tally {
    pub fn new(standard: Standard) -> Tally {
        Tally { standard, ..Tally::default() }
    }

    pub fn count(&mut self, verdict: &Verdict) {
        let (reasons, reason) = match verdict {
            Verdict::Agree | Verdict::Diverge(_) => return self.judged += 1,
Verdict::Skipped(reason) if self.standard == Standard::Asked => (&mut self.open, reason.to_string()),
Verdict::Inconclusive(reason) if self.standard == Standard::Asked => (&mut self.open, reason.to_string()),
            // The last line names what the engine refuses, and a failure is a finding already.
            Verdict::Skipped(Skip::Missing(_) | Skip::FailedProbe(_) | Skip::EarlierFailure)
            | Verdict::Inconclusive(Freedom::MeasuredLimit)
            // No engine has a say in these.
            | Verdict::Skipped(Skip::OtherProposal | Skip::Directive(_) | Skip::Empty)
            | Verdict::Inconclusive(Freedom::Disputed) => return,
            // The last line also names what the adapter has declined as a whole kind.
            Verdict::Skipped(Skip::Unsupported(what)) if what.parse::<Declined>().is_ok() => return,
            Verdict::Skipped(reason @ Skip::Unsupported(_)) => (&mut self.not_carried, reason.to_string()),
            // Its cause is counted too, and may be a known failure.
            Verdict::Inconclusive(reason @ (Freedom::UnknownState | Freedom::NoTailCall)) => (&mut self.not_carried, reason.to_string()),
            Verdict::Skipped(reason @ (Skip::NoAnswer | Skip::NothingToCall | Skip::NoInstance)) => (&mut self.open, reason.to_string()),
            Verdict::Inconclusive(reason) => (&mut self.open, reason.to_string()),
        };
        *reasons.entry(one_line(&reason)).or_default() += 1;
    }

    fn total(&self) -> u64 {
        sum(&self.open).saturating_add(sum(&self.not_carried)).saturating_add(self.judged)
    }

    /// The most frequent reason why too few checks were judged, if too few were.
    /// A shard holds too little of a group to take a share of it, so it leaves that to `merge`.
    fn shortfall(&self, is_shard: bool) -> Option<&str> {
        let share = |part: u64| if is_shard { u64::MAX } else { (self.total() / part).max(1) };
        let (most_open, most_not_carried) = match self.standard {
            Standard::Whole | Standard::Asked => (0, 0),
            Standard::Carried => (0, share(2)),
            Standard::Sample => (share(10), share(2)),
        };
        let excessive = [(&self.open, most_open), (&self.not_carried, most_not_carried)];
        let (reasons, _) = excessive.into_iter().find(|(reasons, most)| sum(reasons) > *most)?;
        reasons.iter().max_by_key(|(_, checks)| **checks).map(|(reason, _)| reason.as_str())
    }
}

fn sum(reasons: &BTreeMap<String, u64>) -> u64 {
    reasons.values().fold(0, |sum, checks| sum.saturating_add(*checks))
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Tally) {
        self.standard = other.standard;
        self.judged = self.judged.saturating_add(other.judged);
        for (sum, part) in [(&mut self.open, other.open), (&mut self.not_carried, other.not_carried)] {
            for (reason, checks) in part {
                let sum = sum.entry(reason).or_default();
                *sum = sum.saturating_add(checks);
            }
        }
    }
}

/// The groups of which too little was judged for one reason.
#[derive(Debug, PartialEq)]
pub(crate) struct Gap {
    pub reason: String,
    /// The first few groups by name, each with how much of it was judged.
    pub groups: String,
    pub advice: &'static str,
}

/// One gap for each reason.
pub(super) fn gaps(evidence: &BTreeMap<String, Tally>, is_shard: bool) -> Vec<Gap> {
    let mut by_reason: BTreeMap<&str, Vec<String>> = BTreeMap::new();
    for (group, tally) in evidence {
        if let Some(reason) = tally.shortfall(is_shard) {
            let named = format!("{} ({} of {} judged)", one_line(group), tally.judged, tally.total());
            by_reason.entry(reason).or_default().push(named);
        }
    }
    let gap = |(reason, mut groups): (&str, Vec<String>)| {
        let more = groups.len().saturating_sub(NAMED_GROUPS);
        groups.truncate(NAMED_GROUPS);
        groups.extend((more > 0).then(|| format!("and {more} more")));
        let advice = Freedom::iter().find(|freedom| freedom.to_string() == reason).map(Freedom::advice);
        let is_ours = [Skip::NothingToCall, Skip::NoInstance].iter().any(|skip| skip.to_string() == reason);
        let advice = advice.unwrap_or(if is_ours {
            "put the module in a script that provides its imports and calls it"
        } else {
            "use another way into the engine, or mend its adapter"
        });
        Gap { reason: one_line(reason), groups: groups.join("; "), advice }
    };
    by_reason.into_iter().map(gap).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::Feature;

    /// Whether a group of 100 checks is short of evidence when so many have this verdict.
    fn is_short(standard: Standard, verdict: &Verdict, checks: u64) -> bool {
        let mut tally = Tally::new(standard);
        (0..100).for_each(|check| tally.count(if check < checks { verdict } else { &Verdict::Agree }));
        !gaps(&[("group".into(), tally)].into(), false).is_empty()
    }

    #[test]
    fn each_standard_allows_what_it_says_and_no_more() {
        let (open, not_carried) =
            (Verdict::Inconclusive(Freedom::Killed), Verdict::Skipped(Skip::Unsupported("this".into())));
        for (standard, verdict, most) in [
            (Standard::Whole, &open, 0),
            (Standard::Whole, &not_carried, 0),
            (Standard::Carried, &open, 0),
            (Standard::Carried, &Verdict::Skipped(Skip::NoAnswer), 0),
            (Standard::Carried, &not_carried, 50),
            (Standard::Sample, &open, 10),
            (Standard::Sample, &not_carried, 50),
        ] {
            assert!(
                !is_short(standard, verdict, most) && is_short(standard, verdict, most + 1),
                "{standard:?} {verdict:?}"
            );
        }
    }

    #[test]
    fn what_the_engine_refuses_is_no_gap() {
        assert!(!is_short(Standard::Whole, &Verdict::Skipped(Skip::Missing(Feature::Simd)), 100));
    }
}
