//! What each command does about its failures: quotas and budgets, as data.
//!
//! Budgets are numbers of runs, so that a job finds the same on a busy machine. Only a user sets a time.

use std::time::Duration;

/// How a job treats its failures.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Policy {
    pub aim: Aim,
    pub listing: ScriptListing,
    /// The runs for reducing one failure. With none, failures are listed as they are, without a cause.
    pub runs_to_reduce: Option<u64>,
    pub time: Option<TimeCap>,
    /// Once its investigations have taken this many runs, a job starts no other.
    pub runs_per_job: u64,
    /// So many generated failures of one kind are listed without a cause. Further ones are only counted.
    pub unexplained_per_kind: usize,
    pub listed: Listed,
    pub passes: Passes,
    pub stop: Stop,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Aim {
    Judge,
    /// To write the expectation file, which must list every check that fails.
    Bless,
}

/// How the failures of scripts and of users' files are listed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ScriptListing {
    Each,
    /// Under their bugs. Without a cause, that is once for each script and symptom.
    ByBug,
}

/// A limit in time, which a user has asked for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum TimeCap {
    EachReduction(Duration),
    WholeJob(Duration),
}

/// What becomes of a failure that the expectation file lists.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Listed {
    /// It is known, and costs no further run.
    LookedUp,
    /// It is known too, but its case is run without the bug, to see whether another lies behind.
    LookedBehind,
}

/// What fails the job by passing, though the expectation file lists it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Passes {
    /// The checks that have names.
    OfNamedChecks,
    /// Also generated cases, and the reproducer of a bug that no check has shown.
    OfAll,
}

/// When a job ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stop {
    AtTheEnd,
    OnFirstFinding,
    /// Once it has a finding, and so many failures that were not expected.
    AfterFailures(u64),
}

impl Stop {
    /// Whether a job that has a finding ends after so many failures.
    pub(super) fn is_due(self, failures: u64) -> bool {
        match self {
            Stop::AtTheEnd => false,
            Stop::OnFirstFinding => true,
            Stop::AfterFailures(enough) => failures >= enough,
        }
    }
}

impl Policy {
    /// For `spec`, `depth` and `repro`, which list what they see.
    pub const LIST: Policy = Policy {
        aim: Aim::Judge,
        listing: ScriptListing::Each,
        runs_to_reduce: None,
        time: None,
        runs_per_job: u64::MAX,
        unexplained_per_kind: usize::MAX,
        listed: Listed::LookedUp,
        passes: Passes::OfNamedChecks,
        stop: Stop::AtTheEnd,
    };

    /// A gate has its verdict with the first finding, so it is sparing with the others.
    pub const GATE: Policy = Policy {
        listing: ScriptListing::ByBug,
        runs_to_reduce: Some(1500),
        runs_per_job: 20_000,
        unexplained_per_kind: 2,
        passes: Passes::OfAll,
        ..Policy::LIST
    };

    /// The narrow gate is meant to be quick.
    pub const NARROW_GATE: Policy = Policy { runs_to_reduce: Some(500), runs_per_job: 2000, ..Policy::GATE };

    /// A campaign reduces each bug once, and well.
    pub const FUZZ: Policy =
        Policy { runs_to_reduce: Some(6000), listed: Listed::LookedBehind, ..Policy::LIST };

    /// `reduce` goes on for as long as its user lets it.
    pub fn reducing_for(time: Duration) -> Policy {
        let time = Some(TimeCap::WholeJob(time));
        Policy { runs_to_reduce: Some(u64::MAX), time, stop: Stop::OnFirstFinding, ..Policy::LIST }
    }

    pub fn without_reduction(self) -> Policy {
        Policy { runs_to_reduce: None, ..self }
    }

    /// A user who gives a time for each reduction wants all of it used.
    pub fn reducing_each_for(self, time: Duration) -> Policy {
        Policy { runs_to_reduce: Some(u64::MAX), ..self.capped(time) }
    }

    /// No reduction takes longer than this, whatever runs it has left.
    pub fn capped(self, time: Duration) -> Policy {
        Policy { time: Some(TimeCap::EachReduction(time)), ..self }
    }

    /// For a gate that has a time, of which no reduction may take much.
    pub fn within(self, time: Duration) -> Policy {
        if self.time.is_some() { self } else { self.capped(time / 10) }
    }

    /// For an engine that takes long for each run, unless the user has given reductions a time to use.
    pub fn for_slow_start(self) -> Policy {
        let fewer = |runs: u64| if runs == u64::MAX { runs } else { (runs / 8).min(200) };
        match self.aim {
            Aim::Bless => self,
            Aim::Judge => Policy {
                runs_to_reduce: self.runs_to_reduce.map(fewer),
                runs_per_job: self.runs_per_job / 32,
                ..self
            },
        }
    }

    /// For a gate on such an engine. Once it has failed, more runs cannot change its verdict.
    pub fn ending_early(self) -> Policy {
        let runs_on = self.aim == Aim::Judge && self.stop == Stop::AtTheEnd;
        if runs_on { Policy { stop: Stop::AfterFailures(5), ..self } } else { self }
    }

    pub fn stopping_on_first(self) -> Policy {
        Policy { stop: Stop::OnFirstFinding, ..self }
    }

    pub fn blessing(self) -> Policy {
        Policy {
            aim: Aim::Bless,
            listing: ScriptListing::ByBug,
            runs_per_job: self.runs_per_job.saturating_mul(10),
            unexplained_per_kind: usize::MAX,
            ..self
        }
    }

    pub fn stops_on_first(self) -> bool {
        self.stop == Stop::OnFirstFinding
    }
}
