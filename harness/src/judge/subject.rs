//! The engine under test, together with what probing found out about it.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::case::{Case, Feature, Features, Interruption, Outcome};
use crate::engine::monitor::Monitor;
use crate::engine::probe::{self, AcceptedSizes, Limits, Speed, Stack, Support};
use crate::engine::{Engine, EngineError, Knob, lowered, outcomes};

/// Once patience is spent, a case gets this part of the timeout, but no less than a second.
const IMPATIENT_PART: u32 = 10;

/// What an engine's outcomes for a whole case are compared with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Oracle {
    /// The reference's answers.
    Reference,
    /// The same engine's outcomes for the lowered case.
    Lowered,
}

/// What is known about an engine. One profile serves every running copy of it.
#[derive(Clone, Debug)]
pub(crate) struct Profile {
    pub version: String,
    pub support: Support,
    /// The features that cases may use.
    pub features: Features,
    pub knobs: Vec<Knob>,
    /// False for a script runner, which only says whether an assertion held.
    pub shows_values: bool,
    pub stack: Stack,
    /// Whether reading the headroom takes too long to be done for every chain.
    pub has_slow_headroom: bool,
    /// Whether it is a command that spends most of a job on starting.
    pub starts_slowly: bool,
    /// Whether leaks to the heap can be seen.
    pub shows_resident_size: bool,
    pub limits: Limits,
    /// What cannot be seen of this engine, in a few words each.
    pub blind_spots: Vec<&'static str>,
    /// How long the engine gets for one case, unless its speed earns it more.
    pub timeout: Duration,
    pub oracle: Oracle,
}

impl Profile {
    /// The ways in which the engine offers to stop a call.
    pub fn interruptions(&self) -> Vec<Interruption> {
        let knobs = self.knobs.iter().filter(|knob| knob.name == Interruption::SETTING);
        knobs.flat_map(|knob| &knob.values).filter_map(|value| value.parse().ok()).collect()
    }

    /// The features that cases may use, but for those whose probe failed. Tail calls stay, as what is under test.
    pub fn sound_features(&self) -> Features {
        let failed = self.support.failures.keys().filter(|feature| **feature != Feature::TailCall);
        failed.fold(self.features, |features, failed| features.without(*failed))
    }

    /// What no check of this engine covers.
    pub fn not_tested(&self) -> Vec<String> {
        let absent = Features::all().iter().filter(|feature| !self.features.has(*feature));
        let blind_spots = self.blind_spots.iter().map(ToString::to_string);
        absent.map(|feature| feature.to_string()).chain(self.limits.beyond()).chain(blind_spots).collect()
    }
}

/// Whether a case that misses its timeout is given every chance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Patience {
    Full,
    /// The engine is known to hang, so a case gets only as long as its speed gives reason to.
    Spent,
    /// A failure is being reduced or explained, so each of its many variants gets one try of this length.
    Brief(Duration),
}

/// A running engine.
pub(crate) struct Subject {
    pub engine: Monitor,
    pub profile: Profile,
    /// The engine that this one is compared with. Only a limit that both have excuses a refusal.
    pub baseline: Option<Box<Subject>>,
    pub patience: Patience,
    /// Most engines never miss a timeout, so this is measured only when one does.
    pub speed: Option<Speed>,
    /// A job that makes no cases measures this only when a recursion fails to exhaust it.
    stack: Option<Stack>,
    accepted_sizes: AcceptedSizes,
    /// The messages of traps whose kind is unknown, until a caller takes them.
    pub unknown_traps: BTreeSet<String>,
    /// The same for what wasmparser's validator has said against the reference's.
    pub dissents: BTreeSet<String>,
}

impl Subject {
    /// One more copy of an engine that has been probed.
    pub fn new(engine: Monitor, profile: Profile) -> Subject {
        let (accepted_sizes, unknown_traps, dissents) = Default::default();
        let patience = Patience::Full;
        Subject {
            engine,
            profile,
            baseline: None,
            patience,
            speed: None,
            stack: None,
            accepted_sizes,
            unknown_traps,
            dissents,
        }
    }

    /// An engine of which nothing is known yet.
    pub fn unprobed(engine: Monitor, timeout: Duration) -> Subject {
        let profile = Profile {
            version: engine.version(),
            support: Support::default(),
            features: Features::default(),
            knobs: engine.knobs(),
            shows_values: true,
            stack: Stack::USUAL,
            has_slow_headroom: false,
            starts_slowly: false,
            shows_resident_size: false,
            limits: Limits::default(),
            blind_spots: Vec::new(),
            timeout,
            oracle: Oracle::Reference,
        };
        Subject::new(engine, profile)
    }

    /// An engine that is ready to be judged on a given case.
    pub fn probe(engine: Monitor, timeout: Duration) -> Result<Subject, EngineError> {
        let mut subject = Subject::unprobed(engine, timeout);
        subject.learn_support().map(|()| subject)
    }

    /// Learns what it takes to judge a given case.
    pub fn learn_support(&mut self) -> Result<(), EngineError> {
        let (engine, profile) = (&mut self.engine, &mut self.profile);
        profile.support = probe::support(engine)?;
        profile.features = profile.support.features;
        profile.shows_values = probe::shows_values(engine)?;
        (profile.version, profile.blind_spots) = (engine.version(), engine.blind_spots());
        Ok(())
    }

    /// Learns what it takes to make cases for the engine.
    pub fn measure(&mut self) -> Result<(), EngineError> {
        self.profile.stack = self.measure_stack()?;
        let (engine, profile) = (&mut self.engine, &mut self.profile);
        profile.has_slow_headroom =
            profile.shows_values && profile.stack != Stack::Unknown && engine.has_slow_headroom();
        if profile.has_slow_headroom && !probe::shows_depth(engine)? {
            // Its chains are then checked as those of a script runner are, by their length alone.
            (profile.shows_values, profile.has_slow_headroom) = (false, false);
        }
        profile.limits = Limits::measure(engine, profile.features)?;
        if !probe::tells_traps_apart(engine)? {
            profile.blind_spots.push("kinds of trap");
        }
        // A process that has just died tells no size, so the engine first runs something.
        probe::shows_values(engine)?;
        profile.shows_resident_size = engine.take_resident_peak().is_some();
        if !profile.shows_resident_size {
            profile.blind_spots.push("leaks to the heap");
        }
        Ok(())
    }

    /// The engine's speed, which is measured the first time.
    pub fn measure_speed(&mut self) -> Result<Speed, EngineError> {
        let speed = self.speed.map_or_else(|| Speed::measure(&mut self.engine), Ok)?;
        Ok(*self.speed.insert(speed))
    }

    /// The same for its stack.
    pub fn measure_stack(&mut self) -> Result<Stack, EngineError> {
        let stack = self.stack.map_or_else(|| Stack::measure(&mut self.engine), Ok)?;
        Ok(*self.stack.insert(stack))
    }

    /// Whether the engine refuses, for its size alone, a module as large as one of the case's.
    pub fn is_beyond_limit(&mut self, case: &Case) -> Result<bool, EngineError> {
        self.accepted_sizes.is_beyond_limit(&mut self.engine, self.profile.features, case)
    }

    /// The time that a case gets unless the engine's speed earns it more.
    pub fn timeout(&self) -> Duration {
        let timeout = self.profile.timeout;
        match self.patience {
            Patience::Full => timeout,
            Patience::Spent => (timeout / IMPATIENT_PART).max(Duration::from_secs(1)).min(timeout),
            Patience::Brief(time) => time,
        }
    }

    /// Does `work` with another patience than the present one.
    pub fn with_patience<T>(&mut self, patience: Patience, work: impl FnOnce(&mut Subject) -> T) -> T {
        let usual = std::mem::replace(&mut self.patience, patience);
        let result = work(self);
        self.patience = usual;
        result
    }

    /// One outcome for each command.
    pub fn run(&mut self, case: &Case) -> Result<Vec<Outcome>, EngineError> {
        self.engine.outcomes(case)
    }

    /// The same, with another timeout than the usual one.
    pub fn run_within(&mut self, case: &Case, timeout: Duration) -> Result<Vec<Outcome>, EngineError> {
        self.within(timeout, |subject| subject.run(case))
    }

    /// Does `work` with another timeout than the usual one.
    pub fn within<T>(&mut self, timeout: Duration, work: impl FnOnce(&mut Subject) -> T) -> T {
        self.engine.set_timeout(timeout);
        let result = work(self);
        self.engine.set_timeout(self.profile.timeout);
        result
    }

    /// One outcome for each command, with every module lowered.
    pub fn run_lowered(&mut self, case: &Case) -> Result<Vec<Outcome>, EngineError> {
        outcomes(case, |report| lowered::run(&mut self.engine, case, report))
    }
}
