//! What a job checks, as one numbered sequence that no choice of threads or shards changes.

use std::time::Duration;

use xxhash_rust::xxh3::{Xxh3, xxh3_64_with_seed};

use super::core_checks::is_about_tail_calls;
use super::expectations::Expectations;
use super::input::Input;
use crate::case::{Case, Feature, Features, Interruption, Settings};
use crate::engine::Knob;
use crate::engine::probe::Limits;
use crate::formats::read::{LackingDirective, Script};
use crate::generate::{self, Generated, Generator};
use crate::judge::{Need, Oracle, Profile};
use crate::report::Command;

pub(crate) const GATE_SEED: u64 = 0;
pub(crate) const GATE_CASES: u64 = 2000;

/// One case in this many is a full depth check, which alone can show a leak to the heap.
const DEPTH_CHECK_PERIOD: u64 = 500;
/// The first comes early, but after the cheap cases that find most faults.
const FIRST_DEPTH_CHECK: u64 = 50;

/// A case beyond the engine's limits is drawn again, at most this often.
const MOST_DRAWS: u64 = 64;
/// The same for a case that is to keep clear of the known bugs.
const MOST_AVOIDING_DRAWS: u64 = 16;

/// A script, or what keeps tailcheck from running it.
pub(crate) type Readable = Result<Script, LackingDirective>;

/// What the user asked for.
pub(crate) enum Task {
    Gate(Campaign),
    /// Named scripts; none means the embedded suite.
    Spec(Vec<(String, Readable)>),
    Fuzz(Campaign),
    Depth,
    Repro(Vec<Input>),
    Reduce(Vec<Input>),
    /// A fuzzer's artifacts, whose failures are folded, reduced and saved as a campaign's are.
    Triage(Vec<Input>, Oracle),
}

/// A run of generated cases.
#[derive(Clone, Debug)]
pub(crate) struct Campaign {
    pub seed: u64,
    pub cases: Option<u64>,
    pub time: Option<Duration>,
    /// None means the usual mix.
    pub generators: Vec<Generator>,
    pub oracle: Oracle,
}

impl Campaign {
    /// So many cases of the usual mix.
    pub fn usual(seed: u64, cases: u64) -> Campaign {
        Campaign { seed, cases: Some(cases), time: None, generators: Vec::new(), oracle: Oracle::Reference }
    }
}

/// What one thread takes on at a time.
pub(super) enum Work {
    /// What became of a feature's probe, and why the engine must have the feature, if it must.
    Probe(Feature, Option<Need>),
    Embedded(tailcheck_spec_tests::Script),
    Script(String, Readable),
    Input(Input),
    Artifact(Input),
    /// The reproducer of the entry with this index in the expectation file.
    Known(usize, Case),
    Depth(Generated),
    Recursion(Generated),
    /// A shape of chain that the engine must be able to stop.
    Interrupted(Generated, Interruption),
    Generated {
        generator: Generator,
        seed: u64,
        index: u64,
    },
    /// A depth check that a campaign drew.
    DrawnDepth {
        seed: u64,
        index: u64,
    },
}

/// The work of a job: a fixed list, the cases of a campaign, and last what is not about tail calls.
pub(crate) struct JobPlan {
    pub(super) command: Command,
    pub(super) campaign: Option<Campaign>,
    pub(super) has_baseline: bool,
    features: Features,
    limits: Limits,
    knobs: Vec<Knob>,
    fixed: Vec<Work>,
    last: Vec<Work>,
    depth_chains: Vec<Generated>,
}

impl JobPlan {
    /// `needs` says why the engine must have a feature, if it must.
    pub(super) fn new(
        task: Task,
        profile: &Profile,
        needs: &dyn Fn(Feature) -> Option<Need>,
        expectations: &Expectations,
    ) -> JobPlan {
        let features = profile.features;
        let (tail_call_scripts, other_scripts): (Vec<_>, Vec<_>) =
            tailcheck_spec_tests::scripts().into_iter().partition(|script| is_about_tail_calls(&script.name));
        let embedded = |scripts: Vec<_>| scripts.into_iter().map(Work::Embedded);
        let known = || expectations.reproducers().map(|(index, case)| Work::Known(index, case.clone()));
        let depth = || {
            let chains = generate::depth_chains(features).into_iter().map(Work::Depth);
            chains.chain(generate::plain_recursions(features).into_iter().map(Work::Recursion))
        };
        let mut last = Vec::new();
        let (command, mut fixed, mut campaign): (_, Vec<Work>, _) = match task {
            Task::Gate(_) if !features.has(Feature::TailCall) => (Command::Gate, Vec::new(), None),
            Task::Gate(campaign) => {
                let matrix = (0..Generator::Matrix.len(features).unwrap_or(0)).map(|index| Work::Generated {
                    generator: Generator::Matrix,
                    seed: GATE_SEED,
                    index,
                });
                let interrupted = profile.interruptions().into_iter().flat_map(|kind| {
                    generate::depth_chains(features)
                        .into_iter()
                        .map(move |chain| Work::Interrupted(chain, kind))
                });
                last.extend(embedded(other_scripts));
                let fixed = known()
                    .chain(embedded(tail_call_scripts))
                    .chain(depth())
                    .chain(matrix)
                    .chain(interrupted);
                (Command::Gate, fixed.collect(), Some(campaign))
            }
            Task::Spec(scripts) if scripts.is_empty() => {
                (Command::Spec, embedded(tail_call_scripts).chain(embedded(other_scripts)).collect(), None)
            }
            Task::Spec(scripts) => (
                Command::Spec,
                scripts.into_iter().map(|(name, script)| Work::Script(name, script)).collect(),
                None,
            ),
            Task::Fuzz(campaign) => (Command::Fuzz, Vec::new(), Some(campaign)),
            Task::Depth => (Command::Depth, depth().collect(), None),
            Task::Repro(inputs) => (Command::Repro, inputs.into_iter().map(Work::Input).collect(), None),
            Task::Triage(inputs, _) => {
                (Command::Repro, inputs.into_iter().map(Work::Artifact).collect(), None)
            }
            Task::Reduce(inputs) => (Command::Reduce, inputs.into_iter().map(Work::Input).collect(), None),
        };
        let probe = |feature| {
            let need = needs(feature);
            let fails =
                profile.support.failures.contains_key(&feature) || (need.is_some() && !features.has(feature));
            match command {
                Command::Gate if feature == Feature::TailCall => Some(Work::Probe(feature, Some(Need::Gate))),
                Command::Gate => Some(Work::Probe(feature, need)),
                // These ask about one file only.
                Command::Repro | Command::Reduce | Command::Run => None,
                Command::Spec | Command::Fuzz | Command::Depth => fails.then_some(Work::Probe(feature, need)),
            }
        };
        fixed.splice(..0, Features::all().iter().filter_map(probe));
        let mut depth_chains = Vec::new();
        if let Some(campaign) = &mut campaign {
            if let [only] = campaign.generators[..] {
                campaign.cases = [campaign.cases, only.len(features)].into_iter().flatten().min();
            }
            depth_chains = generate::depth_chains(features);
            depth_chains.retain(|chain| profile.limits.admit(&chain.case));
        }
        let (limits, knobs) = (profile.limits.clone(), profile.knobs.clone());
        JobPlan { command, campaign, has_baseline: false, features, limits, knobs, fixed, last, depth_chains }
    }

    /// The users' files that the job compares.
    pub(super) fn inputs(&self) -> impl Iterator<Item = &Input> {
        self.fixed.iter().filter_map(|work| if let Work::Input(input) = work { Some(input) } else { None })
    }

    /// The number of positions, unless only time ends the job.
    pub(super) fn len(&self) -> Option<u64> {
        let cases = self.campaign.as_ref().map_or(Some(0), |campaign| campaign.cases)?;
        Some(cases.saturating_add((self.fixed.len() + self.last.len()) as u64))
    }

    /// Hands `examine` the work at a position below [`len`](JobPlan::len).
    pub(super) fn with_work<T>(&self, position: u64, examine: impl FnOnce(&Work) -> T) -> T {
        match (position.checked_sub(self.fixed.len() as u64), &self.campaign) {
            (Some(index), Some(Campaign { cases: Some(cases), .. })) if index >= *cases => {
                examine(&self.last[(index - cases) as usize])
            }
            (Some(index), Some(campaign)) => examine(&self.draw(campaign, index)),
            _ => examine(&self.fixed[position as usize]),
        }
    }

    fn draw(&self, Campaign { seed, generators, .. }: &Campaign, index: u64) -> Work {
        use Generator::{Chain, Invalid, Smith};
        let usual = [Chain, Chain, Chain, Chain, Chain, Chain, Chain, Smith, Smith, Invalid];
        let mix = if generators.is_empty() { &usual[..] } else { generators };
        let due = index % DEPTH_CHECK_PERIOD == FIRST_DEPTH_CHECK;
        if due && mix.contains(&Chain) && !self.depth_chains.is_empty() {
            return Work::DrawnDepth { seed: *seed, index };
        }
        let generator = mix[rng("generator", *seed, index).u64(..mix.len() as u64) as usize];
        Work::Generated { generator, seed: *seed, index }
    }

    /// The case of a piece of work that was drawn at random.
    pub(super) fn drawn_case(&self, work: &Work) -> Option<Case> {
        let (generated, seed, index) = match *work {
            Work::Generated { generator: Generator::Matrix, .. } => return None,
            Work::Generated { generator, seed, index } => (self.case(generator, seed, index), seed, index),
            Work::DrawnDepth { seed, index } => (self.depth_chain(seed, index), seed, index),
            _ => return None,
        };
        Some(Case { settings: self.settings(seed, index), ..generated.case })
    }

    /// Work of the same sort from another seed, whose case is as `wanted`.
    pub(super) fn redraw(&self, work: &Work, wanted: &dyn Fn(&Case) -> bool) -> Option<Work> {
        let draw = |attempt| {
            let other = |seed| rng("avoid", seed, attempt).u32(..).into();
            match *work {
                Work::Generated { generator, seed, index } => {
                    Some(Work::Generated { generator, seed: other(seed), index })
                }
                Work::DrawnDepth { seed, index } => Some(Work::DrawnDepth { seed: other(seed), index }),
                _ => None,
            }
        };
        (0..MOST_AVOIDING_DRAWS)
            .map_while(draw)
            .find(|other| self.drawn_case(other).is_some_and(|case| wanted(&case)))
    }

    /// A generator's case with this number, drawn again while it is beyond the engine's limits.
    pub(super) fn case(&self, generator: Generator, seed: u64, index: u64) -> Generated {
        let draw = |seed| generator.case(seed, index, self.features);
        let first = draw(seed);
        if generator == Generator::Matrix || self.limits.admit(&first.case) {
            return first;
        }
        let mut others = (1..MOST_DRAWS).map(|attempt| draw(rng("redraw", seed, attempt).u64(..)));
        others.find(|other| self.limits.admit(&other.case)).unwrap_or(first)
    }

    pub(super) fn depth_chain(&self, seed: u64, index: u64) -> Generated {
        let pick = rng("depth", seed, index).u64(..self.depth_chains.len() as u64);
        self.depth_chains[pick as usize].clone()
    }

    /// Most users run an engine as it comes, so a third of the cases do too.
    pub(super) fn settings(&self, seed: u64, index: u64) -> Settings {
        let mut rng = rng("settings", seed, index);
        let mut settings = Settings::new();
        let is_varied = |knob: &&Knob| knob.values.len() > 1 && knob.name != Interruption::SETTING;
        if rng.u32(..3) > 0 {
            for Knob { name, values } in self.knobs.iter().filter(is_varied) {
                if rng.u32(..5) < 2 {
                    settings.insert(name.clone(), values[rng.u64(1..values.len() as u64) as usize].clone());
                }
            }
        }
        settings
    }

    /// Equal for the shards of one job.
    pub(super) fn fingerprint(&self, expectations: &Expectations, reduces: bool) -> String {
        let mut hash = Xxh3::new();
        let (campaign, knobs, length) = (&self.campaign, &self.knobs, self.fixed.len());
        hash.update(
            format!("{campaign:?} {knobs:?} {length} {reduces} {}", expectations.to_toml()).as_bytes(),
        );
        for work in &self.fixed {
            if let Work::Script(name, Ok(Script { case, .. })) = work {
                hash.update(&postcard::to_stdvec(&(name, case)).expect("a case can be serialized"));
            }
        }
        format!("{:016x}", hash.digest())
    }
}

/// A stream of choices that depends on nothing but its arguments.
fn rng(purpose: &str, seed: u64, index: u64) -> fastrand::Rng {
    fastrand::Rng::with_seed(xxh3_64_with_seed(&[purpose.as_bytes(), &index.to_le_bytes()].concat(), seed))
}
