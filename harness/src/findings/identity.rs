//! The one answer to "is this the same?", for campaigns, expectation files, baselines and `merge`.
//!
//! It is asked of three things: of a check, of how one check failed on two days, and of two bugs.

use std::collections::BTreeSet;
use std::fmt;

use crate::case::Ingredients;
use crate::cause::Cause;
use crate::judge::{Detail, Kind, Symptom};
use crate::report::{Finding, FindingOrigin, Repetition};

/// What a check goes by from one job to the next.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum CheckId {
    /// A script with the line of one of its commands, or the name of a probe, a depth check or a file.
    Named(String, Option<u32>),
    /// The hash of a generated case.
    Case(u64),
}

impl CheckId {
    /// Reads what [`Display`](fmt::Display) writes.
    pub fn parse(text: &str) -> CheckId {
        let hash = text.strip_prefix('#').filter(|digits| digits.len() == 16);
        if let Some(hash) = hash.and_then(|digits| u64::from_str_radix(digits, 16).ok()) {
            return CheckId::Case(hash);
        }
        let numbered =
            text.rsplit_once(':').and_then(|(script, line)| Some((script, Some(line.parse().ok()?))));
        let (name, line) = numbered.unwrap_or((text, None));
        CheckId::Named(name.into(), line)
    }
}

impl fmt::Display for CheckId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            CheckId::Named(name, None) => f.write_str(name),
            CheckId::Named(script, Some(line)) => write!(f, "{script}:{line}"),
            CheckId::Case(hash) => write!(f, "#{hash:016x}"),
        }
    }
}

/// Whether a check that failed with the symptom `before` still fails in the same way.
///
/// A message may have been reworded since, or a line of the engine's source may have moved. Both at once is another crash.
pub(crate) fn is_same_failure(before: &Symptom, now: &Symptom) -> bool {
    use Detail::{HeapGrowth, Message};
    match (&before.detail, &now.detail) {
        _ if before.kind != now.kind => is_by_chance(before.kind) && is_by_chance(now.kind),
        (Message { words: old, place: old_place }, Message { words: new, place })
            if now.kind == Kind::Crash =>
        {
            let same_signal = old.split(' ').next() == new.split(' ').next();
            old == new
                || match (old_place, place) {
                    (Some(old_place), Some(place)) => {
                        old_place == place
                            || (file(old_place) == file(place) && mostly_agree(old, new, file(place)))
                    }
                    // An older expectation file has no places, but a file's name is among the words.
                    (None, Some(place)) => same_signal && old.contains(&file(place).replace(['.', '-'], " ")),
                    (Some(_), None) => false,
                    (None, None) => same_signal && !now.is_report(),
                }
        }
        (HeapGrowth, Detail::None) => false,
        _ => true,
    }
}

/// Whether a death or a hang is one that was seen before, where no check and no cause ties the two together.
pub(super) fn is_same_incident(before: &Symptom, now: &Symptom) -> bool {
    before == now || (before.place().is_some() && is_same_failure(before, now))
}

fn file(place: &str) -> &str {
    place.split(':').next().unwrap_or(place)
}

/// Whether two messages that name one file have most of the words after that name in common.
fn mostly_agree(old: &str, new: &str, file: &str) -> bool {
    let extension = file.rsplit('.').next().unwrap_or(file);
    let [old, new]: [BTreeSet<&str>; 2] =
        [old, new].map(|words| words.split(' ').skip_while(|word| *word != extension).skip(1).collect());
    3 * old.intersection(&new).count() > 2 * old.len().max(new.len())
}

/// A spoilt value leads to any of these, by the luck of the case.
fn is_by_chance(kind: Kind) -> bool {
    matches!(kind, Kind::WrongResult | Kind::WrongTrap | Kind::Hang)
}

/// Whether two cases fail as one bug would make them, given that nothing else is known.
pub(super) fn is_near(one: &Symptom, other: &Symptom) -> bool {
    one == other || (is_by_chance(one.kind) && is_by_chance(other.kind))
}

pub(super) fn are_refusals(one: &Symptom, other: &Symptom) -> bool {
    one.kind == Kind::RejectsValid && other.kind == Kind::RejectsValid
}

fn is_same_refusal(one: &Symptom, other: &Symptom) -> bool {
    one == other && one.kind == Kind::RejectsValid
}

/// Whether one bug could show in both ways at all. Nothing that a program computes bears on these two kinds,
/// and a sanitizer names the code that is at fault.
fn may_go_together(one: &Symptom, other: &Symptom) -> bool {
    let stands_alone = |kind| matches!(kind, Kind::WrongBacktrace | Kind::MissingInterruption);
    let are_two_reports = one.is_report() && other.is_report() && one.innermost() != other.innermost();
    !are_two_reports && (one.kind == other.kind || !(stands_alone(one.kind) || stands_alone(other.kind)))
}

/// What tells one bug from another.
#[derive(Clone, Debug)]
pub(crate) struct Fingerprint {
    /// The ways in which the bug has been seen to show.
    pub(super) symptoms: Vec<Symptom>,
    pub(super) basis: Basis,
}

/// The most that is known of a bug.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Basis {
    /// What its failures need. There are several if they need different sizes.
    Causes(Vec<Cause>),
    /// What a generated case that shows it is made of.
    Ingredients(Ingredients),
    /// The script that shows it.
    Script(String),
    /// It does not repeat, so its symptom is all that there is.
    Chance,
    /// Nothing that another failure could share.
    Nothing,
}

/// How a later bug is one with an earlier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kinship {
    /// The earlier one's fingerprint covers it.
    Covered,
    /// It needs other sizes or keywords, or shows in another way. That is enough to list it once, but not to excuse it.
    Akin,
}

impl Fingerprint {
    pub fn of(finding: &Finding) -> Fingerprint {
        let basis = match (&finding.cause, &finding.origin) {
            (Some(cause), _) => Basis::Causes(vec![cause.clone()]),
            _ if finding.repetition != Repetition::Alone => Basis::Chance,
            (None, FindingOrigin::Generated(_)) => Basis::Ingredients(finding.ingredients.clone()),
            (None, FindingOrigin::Written) => match CheckId::parse(&finding.check) {
                CheckId::Named(script, _) => Basis::Script(script),
                CheckId::Case(_) => Basis::Nothing,
            },
        };
        Fingerprint { symptoms: vec![finding.symptom.clone()], basis }
    }

    pub(super) fn causes(&self) -> &[Cause] {
        match &self.basis {
            Basis::Causes(causes) => causes,
            _ => &[],
        }
    }

    /// Whether a later finding is of this bug.
    pub fn is_same_bug(&self, later: &Fingerprint) -> bool {
        self.kinship(later).is_some()
    }

    pub(super) fn kinship(&self, later: &Fingerprint) -> Option<Kinship> {
        let shows = |alike: fn(&Symptom, &Symptom) -> bool| {
            self.symptoms.iter().any(|ours| later.symptoms.iter().any(|theirs| alike(ours, theirs)))
        };
        let needs = |alike: fn(&Cause, &Cause) -> bool| {
            self.causes().iter().any(|ours| later.causes().iter().any(|theirs| alike(ours, theirs)))
        };
        let is_covered = match (&self.basis, &later.basis) {
            (Basis::Nothing, _) => false,
            _ if shows(|ours, theirs| ours.place().is_some() && ours.place() == theirs.place()) => true,
            (Basis::Causes(_), Basis::Causes(_)) => {
                if !(shows(is_near) && needs(Cause::includes)) {
                    let has_same_refusal = shows(is_same_refusal)
                        && needs(|ours, theirs| {
                            ours.shared_with(theirs) > 0
                                && !ours.needs_tail_call()
                                && !theirs.needs_tail_call()
                        });
                    let is_akin = has_same_refusal || (shows(may_go_together) && needs(Cause::resembles));
                    return is_akin.then_some(Kinship::Akin);
                }
                true
            }
            (Basis::Chance, Basis::Chance) => {
                shows(is_near) || shows(is_same_incident) || shows(are_refusals)
            }
            // A refusal that comes and goes may repeat by luck, and is then given a cause.
            (Basis::Chance, _) | (_, Basis::Chance) if shows(is_same_refusal) => true,
            _ if !shows(Symptom::eq) => false,
            // The words of a refusal say more than ingredients do.
            (Basis::Ingredients(ours), Basis::Ingredients(theirs)) => {
                ours.0.is_subset(&theirs.0) || shows(|ours, _| ours.kind == Kind::RejectsValid)
            }
            (ours, theirs) => ours == theirs,
        };
        is_covered.then_some(Kinship::Covered)
    }

    /// Whether the bug has been seen to show in just this way.
    pub(super) fn has(&self, symptom: &Symptom) -> bool {
        self.symptoms.contains(symptom)
    }

    /// Takes in what a later finding of this bug adds, and says whether that is anything.
    pub(super) fn absorb(&mut self, later: &Fingerprint) -> bool {
        let before = (self.symptoms.len(), self.causes().len());
        for symptom in &later.symptoms {
            self.symptoms.extend((!self.has(symptom)).then(|| symptom.clone()));
        }
        if let Basis::Causes(causes) = &mut self.basis {
            for cause in later.causes() {
                causes.extend((!causes.iter().any(|ours| ours.includes(cause))).then(|| cause.clone()));
            }
        }
        before != (self.symptoms.len(), self.causes().len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn crash(message: &str) -> Symptom {
        Symptom::new(Kind::Crash, message)
    }

    #[test]
    fn a_crash_is_the_same_if_its_message_or_its_place_is() {
        let before = crash("SIGABRT: panicked at src/abi.rs:10:5: the frame is not aligned");
        for (now, is_same) in [
            ("SIGABRT: panicked at src/abi.rs:14:5: the frame is not aligned", true),
            ("SIGABRT: panicked at src/abi.rs:10:5: bad alignment", true),
            ("SIGABRT: panicked at src/abi.rs:14:5: this frame is not aligned", true),
            ("SIGABRT: panicked at src/abi.rs:90:5: the index is out of bounds", false),
            ("SIGABRT: panicked at src/gc.rs:10:5: a root is lost", false),
            ("SIGABRT", false),
            ("SIGSEGV", false),
        ] {
            assert_eq!(is_same_failure(&before, &crash(now)), is_same, "{now}");
        }
    }

    #[test]
    fn a_crash_without_a_place_goes_by_its_signal() {
        let is_same = |now| is_same_failure(&crash("SIGABRT: bad frame"), &crash(now));
        assert_eq!(
            ["SIGABRT: the frame is wrong", "SIGSEGV", "SIGABRT: gc.c:7: no root"].map(is_same),
            [true, false, false]
        );
    }

    #[test]
    fn a_sanitizers_reports_are_told_apart_by_their_frames() {
        let [one, other] = ["move_args", "grow"]
            .map(|frame| crash(&format!("AddressSanitizer: heap-buffer-overflow in {frame}")));
        assert!(
            is_same_failure(&one, &one) && !is_same_failure(&one, &other) && !may_go_together(&one, &other)
        );
    }

    #[test]
    fn only_the_kinds_that_a_spoilt_value_leads_to_stand_in_for_each_other() {
        let is_same = |now: Kind| is_same_failure(&Kind::WrongResult.into(), &now.into());
        assert_eq!([Kind::WrongTrap, Kind::Crash, Kind::StackGrowth].map(is_same), [true, false, false]);
        assert!(is_same_failure(
            &Symptom::new(Kind::RejectsValid, "no"),
            &Symptom::new(Kind::RejectsValid, "never")
        ));
        assert!(!is_same_failure(&Symptom::HEAP_LEAK, &Kind::StackGrowth.into()));
    }

    #[test]
    fn a_check_is_read_as_it_was_written() {
        let named = |name: &str, line| CheckId::Named(name.into(), line);
        for id in
            [CheckId::Case(7), named("a:b.wast", Some(3)), named("feature simd", None), named("#7", None)]
        {
            assert_eq!(CheckId::parse(&id.to_string()), id);
        }
    }
}
